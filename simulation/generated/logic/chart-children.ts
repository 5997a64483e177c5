import {
  assign,
  createMachine,
  emit,
  fromCallback,
  fromPromise,
  toPromise,
  waitFor,
  type AnyActorLogic,
  type AnyActorRef,
  type AnyEventObject,
} from 'xstate';
import { fromStep, TerminalError } from '../../../src/index.ts';
import type { Child, Deploy } from '../program.ts';
import type { Stage } from '../run/stage.ts';
import { describe, nameOf, values, type ValueName } from '../values.ts';
import {
  record,
  ROOT_ID,
  STEP_MARK,
  update,
  type Arguments,
  type Config,
  type Context,
} from './chart-context.ts';
import { attempt } from './steps.ts';
import { workflowLogic } from './workflow.ts';

type Of<TKind> = Extract<Child, { kind: TKind }>;

/** What a child adds to the state that has it. The first of `invoke` is what is spawned in its place. */
export interface Wiring {
  entry?: unknown;
  invoke: (Config & { src: string })[];
}

const timer = createMachine(
  {
    context: ({ input }: { input: number }) => ({ afterMs: input }),
    initial: 'running',
    states: {
      running: { after: { work: { target: 'finished', actions: emit({ type: 'finished' }) } } },
      finished: { type: 'final' },
    },
  },
  { delays: { work: ({ context }) => context.afterMs } },
);

function listenerOf(systemId: string, { subscribes }: Of<'listener'>): AnyActorLogic {
  return fromCallback(({ system, sendBack }) => {
    const heard = (): void => sendBack({ type: 'NOTE', text: `heard ${systemId}` });
    const other: AnyActorRef | undefined = system.get(systemId);
    if (other?.getSnapshot().status !== 'active') return undefined;
    const listening = subscribes
      ? other.subscribe(({ status }: { status: string }) => status === 'done' && heard())
      : other.on('finished', heard);
    return () => listening.unsubscribe();
  });
}

function joinOf({ byWaitFor }: Of<'join'>): AnyActorLogic {
  const end = (part: AnyActorRef): Promise<unknown> =>
    byWaitFor ? waitFor(part, ({ status }) => status === 'done') : toPromise(part);
  return fromPromise(
    async ({ input }: { input: AnyActorRef[] }) => (await Promise.all(input.map(end))).length,
  );
}

function throwerOf({ afterMs = 1 }: Of<'thrower'>): AnyActorLogic {
  const decline = (): never => {
    throw new TerminalError('declined');
  };
  return createMachine({ after: { [afterMs]: { actions: decline } } });
}

function reporterOf(stage: Stage, { afterMs = 1 }: Of<'reporter'>): AnyActorLogic {
  const report = ({ system }: Pick<AnyActorRef, 'system'>): void => {
    const root: AnyActorRef | undefined = system.get(ROOT_ID);
    if (root) root.send({ type: 'NOTE', text: 'reported' });
    else stage.fail('no surprise', 'A child cannot find the root by its systemId.');
  };
  return createMachine({ after: { [afterMs]: { actions: report } } });
}

function stepOf(stage: Stage, { failures, takesMs, outage, value, mutates }: Of<'step'>): AnyActorLogic {
  return fromStep<unknown, string[]>((step) => {
    const payload = describe(step.input);
    if (step.input.includes(STEP_MARK))
      stage.fail('nothing shared', `A step of ${step.instance.id} got an input that a step had changed.`);
    if (mutates) step.input.push(STEP_MARK);
    const plan = { failures, takesMs, fails: outage && 'outage' } as const;
    return attempt(stage, step, { plan, payload, result: () => value && values[value]() });
  });
}

function unreadOf(stage: Stage, { step }: Of<'unread'>): AnyActorLogic {
  const result = (): Response => new Response('ok');
  if (!step) return fromPromise(async () => result());
  return fromStep((context) => attempt(stage, context, { plan: {}, payload: 'nothing', result }));
}

function keep(name: ValueName | undefined): unknown {
  return update(({ event }) => (name ? { kept: { name, value: event.output } } : {}));
}

/** Makes the logic of a machine's children, and names each for `setup`. */
export class Nursery {
  readonly actors: Record<string, AnyActorLogic> = { timer };
  readonly #stage: Stage;
  readonly #change: Deploy['change'];
  #count = 0;

  constructor(stage: Stage, change: Deploy['change']) {
    this.#stage = stage;
    this.#change = change;
  }

  wire(child: Child): Wiring {
    const stage = this.#stage;
    const id = `${child.kind} ${++this.#count}`;
    // The stage holds back the results of those whose names begin with "promise".
    const named = (logic: AnyActorLogic, src = id): string => ((this.actors[src] = logic), src);
    const promised = (logic: AnyActorLogic): string => named(logic, `promise ${id}`);
    const done = record(({ output }) => `${id} gave ${describe(output).slice(0, 300)}`);
    const onDone = { actions: done };
    const onError = { actions: record(({ error }) => `${id} failed with ${nameOf(error)}`) };
    switch (child.kind) {
      case 'step': {
        const input = ({ context }: Arguments): string[] => context.list;
        const handlers = {
          onDone: { actions: [done, keep(child.value)] },
          ...(!child.outage && { onError }),
        };
        return { invoke: [{ src: named(stepOf(stage, child)), input, ...handlers }] };
      }
      case 'promise': {
        const src = promised(fromPromise(async () => child.value && values[child.value]()));
        return { invoke: [{ src, onDone: { actions: [done, keep(child.value)] }, onError }] };
      }
      case 'unread': {
        const src = (child.step ? named : promised)(unreadOf(stage, child));
        return {
          invoke: [{ src, ...(child.hasOnDone && { onDone: { actions: record(() => `${id} is done`) } }) }],
        };
      }
      case 'bulky':
        return { invoke: [{ src: promised(fromPromise(async () => 'x'.repeat(400_000))) }] };
      case 'listener': {
        const heard = { src: 'timer', systemId: id, input: child.afterMs ?? 1 };
        return { invoke: [heard, { src: named(listenerOf(id, child)) }] };
      }
      case 'join': {
        const entry = assign<
          Context,
          AnyEventObject,
          undefined,
          AnyEventObject,
          { src: string; logic: AnyActorLogic }
        >({
          parts: ({ context, spawn }) => ({
            ...context.parts,
            [id]: child.partsMs.map((input) => spawn('timer', { input })),
          }),
        });
        const input = ({ context }: Arguments): unknown => context.parts[id];
        return { entry, invoke: [{ src: promised(joinOf(child)), input, onDone, onError }] };
      }
      case 'thrower':
        return { invoke: [{ src: named(throwerOf(child)), onError }] };
      case 'reporter':
        return { invoke: [{ src: named(reporterOf(stage, child)) }] };
      case 'feed': {
        const feed = fromCallback(({ sendBack }) => {
          stage.feed = (text) => sendBack({ type: 'DATA', text });
        });
        return { invoke: [{ src: named(feed) }] };
      }
      case 'workflow':
        return {
          invoke: [{ src: named(workflowLogic(stage, child, this.#change, false)), onDone, onError }],
        };
    }
  }
}
