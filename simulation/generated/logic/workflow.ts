import type { AnyActorLogic } from 'xstate';
import { DurachartError, fromWorkflow, type BatchResult, type WorkflowContext } from '../../../src/index.ts';
import { eventOf } from '../../platform/constructs.ts';
import {
  addressOf,
  LEDGER,
  WORKER,
  type BatchPlan,
  type Block,
  type Deploy,
  type Operation,
} from '../program.ts';
import type { Execution } from '../run/dossier.ts';
import type { Stage } from '../run/stage.ts';
import { describe, nameOf } from '../values.ts';
import { drawOneMore, labelOf, see, within, type Frame } from './frame.ts';
import { isOutageOf } from './steps.ts';
import { waitForEither, waitForOne } from './workflow-events.ts';
import { registerUndo, runStep, stepFunction } from './workflow-steps.ts';

type Of<TKind> = Extract<Operation, { kind: TKind }>;

const NO_DELAYS = { null: null, empty: '', 'invalid date': new Date(Number.NaN) };

function sleep({ ctx }: Frame, { ms = 0, until }: Of<'sleep'>): Promise<void> {
  if (!until) return ctx.sleep('sleep', ms);
  const date = new Date(ctx.now() + ms);
  return ctx.sleepUntil('sleep', { date, number: date.getTime(), text: date.toISOString() }[until]);
}

async function sleepNoDelay(frame: Frame, { given, until }: Of<'noDelay'>): Promise<void> {
  const method = until ? 'sleepUntil' : 'sleep';
  const delay = given ? NO_DELAYS[given] : Number.NaN;
  try {
    // The types forbid it, but an input from outside can be anything.
    await frame.ctx[method]('sleep', delay as never);
  } catch (error) {
    return see(frame, nameOf(error));
  }
  frame.stage.fail('delays are checked', `${method} took ${describe(delay)} for a time.`);
}

async function callback(
  frame: Frame,
  { bare, timeoutMs, heartbeatTimeoutMs }: Of<'callback'>,
): Promise<unknown> {
  const options = { timeoutMs, heartbeatTimeoutMs };
  if (!bare) {
    const submit = stepFunction(frame, {}, () => undefined);
    return frame.ctx.waitForCallback('callback', (_address, step) => submit(step), options);
  }
  const { id, result } = await frame.ctx.createCallback('callback', options);
  see(frame, id);
  return result;
}

function poll(frame: Frame, { polls = 1, maxAttempts, timeoutMs }: Of<'poll'>): Promise<number> {
  const checks = Array.from({ length: polls }, (_, at) => stepFunction(within(frame, at), {}, () => at + 1));
  return frame.ctx.waitForCondition('poll', (done: number, step) => checks[done]?.(step) ?? done, {
    initialState: 0,
    until: (done) => done >= polls,
    poll: { initialDelayMs: 100, maxAttempts },
    timeoutMs,
  });
}

async function batch(frame: Frame, blocks: Block[], plan: BatchPlan, isMap: boolean): Promise<void> {
  const { maxConcurrency, toleratedFailureCount, toleratedFailurePercent } = plan;
  const minSuccessful = Math.min(plan.minSuccessful ?? 0, blocks.length) || undefined;
  const options = { maxConcurrency, minSuccessful, toleratedFailureCount, toleratedFailurePercent };
  const branch = (ctx: WorkflowContext, { body }: Block, index: number): Promise<void> | undefined =>
    body.length > 0 ? runBody(within(frame, index, { ctx, isCancellable: true }), body) : undefined;
  const branches = blocks.map((block, index) => (ctx: WorkflowContext) => branch(ctx, block, index));
  const result: BatchResult<unknown> = await (isMap
    ? frame.ctx.map('map', blocks, branch, options)
    : frame.ctx.parallel('parallel', branches, options));
  see(frame, `${result.reason} ${result.results.map(({ status }) => status.slice(0, 2)).join('')}`);
  if (plan.throwsIfFailed) result.throwIfFailed();
}

function itemsOf({ items = 0, busyEvery = 1, body }: Of<'map'>): Block[] {
  return Array.from({ length: items }, (_, index) => ({ body: index % busyEvery === 0 ? body : [] }));
}

async function combine(
  frame: Frame,
  { kind, branches }: Of<'all' | 'allSettled' | 'race' | 'any'>,
): Promise<void> {
  const { ctx } = frame;
  if (branches.length === 0) return;
  const arms = branches.map(({ body }, index) => runBody(within(frame, index), body).then(() => index));
  if (kind === 'allSettled')
    return see(frame, (await ctx.allSettled(arms)).map(({ status }) => status).join());
  if (kind === 'all') return see(frame, describe(await ctx.all(arms)));
  see(frame, `${await (kind === 'any' ? ctx.any(arms) : ctx.race(arms))} won`);
}

async function tryBody(frame: Frame, { body, handler, rethrows }: Of<'try'>): Promise<void> {
  try {
    await runBody(frame, body);
  } catch (error) {
    see(frame, `caught ${nameOf(error)}`);
    await runBody(within(frame, 'catch'), handler?.body ?? []);
    if (rethrows) throw error;
  }
}

function draw(frame: Frame, kind: 'random' | 'uuid'): void {
  drawOneMore(frame);
  const value = String(frame.ctx[kind]());
  frame.execution.drawn.set(labelOf(frame), value);
  see(frame, value);
}

async function reach(
  { ctx, execution }: Frame,
  { kind, to }: Of<'call' | 'start' | 'attach'>,
): Promise<unknown> {
  try {
    return await ctx[kind](kind, addressOf(to));
  } catch (error) {
    // It may be this instance's own outage, which another has ended with for good.
    execution.hasOtherFailure = true;
    throw error;
  }
}

async function post(frame: Frame, delayMs: number | undefined): Promise<void> {
  const { ctx, stage } = frame;
  const label = labelOf(frame);
  const life = stage.restarter.lifeOf(ctx.instance.id);
  await ctx.send('post', addressOf(LEDGER), { type: 'POST', label }, { delayMs });
  if (life === stage.restarter.lifeOf(ctx.instance.id)) stage.dossier(ctx.instance.id).posts.add(label);
}

/** Returns no promise for what needs no await, so that drawing and asking stay in one stretch of code. */
function runOperation(frame: Frame, operation: Operation): Promise<void> | void {
  const { ctx } = frame;
  const seen = (value: unknown): void => see(frame, describe(value).slice(0, 200));
  switch (operation.kind) {
    case 'step':
      return runStep(frame, operation);
    case 'undo':
      return registerUndo(frame, operation);
    case 'sleep':
      return sleep(frame, operation).then(seen);
    case 'noDelay':
      return sleepNoDelay(frame, operation);
    case 'wait':
      return waitForOne(frame, operation.type, operation.timeoutMs);
    case 'either':
      return waitForEither(frame, operation);
    case 'callback':
      return callback(frame, operation).then(seen);
    case 'poll':
      return poll(frame, operation).then(seen);
    case 'parallel':
      return batch(frame, operation.branches, operation, false);
    case 'map':
      return batch(frame, itemsOf(operation), operation, true);
    case 'all':
    case 'allSettled':
    case 'race':
    case 'any':
      return combine(frame, operation);
    case 'child':
      return ctx.child('child', (child) => runBody({ ...frame, ctx: child }, operation.body));
    case 'repeat':
      return repeat(operation.times, (round) => runBody(within(frame, round), operation.body));
    case 'try':
      return tryBody(frame, operation);
    case 'awaits':
      return repeat(operation.count, () => undefined);
    case 'throw':
      throw new Error('The workflow gives up.');
    case 'now':
      return seen(ctx.now());
    case 'random':
    case 'uuid':
      return draw(frame, operation.kind);
    case 'log':
      return ctx.log.info(`reached ${labelOf(frame)}`);
    case 'call':
    case 'start':
    case 'attach':
      return reach(frame, operation).then(seen);
    case 'delegate':
      return ctx.call('delegate', { machine: WORKER, input: operation.ms ?? 0 }).then(seen);
    case 'send': {
      const { to, type, delayMs } = operation;
      return ctx.send('send', addressOf(to), { type, to, label: labelOf(frame) }, { delayMs });
    }
    case 'news':
    case 'freight':
      return ctx.send(operation.kind, addressOf(operation.to), eventOf(operation, labelOf(frame)));
    case 'post':
      return post(frame, operation.delayMs);
    case 'bulk':
      frame.execution.isBulky = true;
  }
}

async function repeat(times = 1, run: (round: number) => Promise<void> | void): Promise<void> {
  for (let round = 0; round < times; round++) await run(round);
}

async function runBody(frame: Frame, body: Operation[]): Promise<void> {
  const { stage, execution, ctx } = frame;
  try {
    for (const [index, operation] of body.entries()) {
      const running = runOperation(within(frame, index), operation);
      if (running) await running;
    }
  } catch (error) {
    const isInvalid = error instanceof DurachartError && error.code.startsWith('invalid');
    if (isInvalid || error instanceof TypeError || error instanceof RangeError)
      stage.fail('no surprise', `A valid operation of ${ctx.instance.id} was refused: ${String(error)}`);
    if (!isOutageOf(ctx.instance.id, error) && nameOf(error) !== 'CancelledError')
      execution.hasOtherFailure = true;
    throw error;
  }
}

/** Runs a workflow's body, and returns its trail. `isMain` if it is the instance's root, or all that its machine runs. */
export async function runWorkflow(
  { stage, ctx, change }: Pick<Frame, 'stage' | 'ctx' | 'change'>,
  { body }: Block,
  isMain: boolean,
): Promise<string[]> {
  const execution: Execution = {
    id: ctx.uuid().slice(0, 6),
    trail: [],
    drawn: new Map(),
    taken: [],
    handledWaits: new Set(),
    hasReturned: false,
    hasOtherFailure: false,
    isBulky: false,
  };
  if (isMain) stage.dossier(ctx.instance.id).execution = execution;
  await runBody({ stage, ctx, execution, change, place: '', isCancellable: false }, body);
  execution.hasReturned = true;
  return [...execution.trail, ...(execution.isBulky ? ['x'.repeat(900_000)] : [])];
}

export function workflowLogic(
  stage: Stage,
  block: Block,
  change: Deploy['change'],
  isMain: boolean,
): AnyActorLogic {
  return fromWorkflow(({ ctx }) => runWorkflow({ stage, ctx, change }, block, isMain));
}
