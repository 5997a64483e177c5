import type { Outcome } from '../../core/command.ts';
import {
  InterruptedError,
  messageOf,
  RetriesExhaustedError,
  TerminalError,
  TimeoutError,
} from '../../core/errors.ts';
import { limits } from '../../core/limits.ts';
import { logTo } from '../../core/log.ts';
import { backoffMs, DEFAULT_MAX_ATTEMPTS, type StepOptions } from '../../core/retry.ts';
import { stepOf, type StepContext } from '../../core/step.ts';
import { traceIdOf } from '../../core/trace.ts';
import type { TaskActor } from '../machine/actor-tree.ts';
import { isInlineSource } from '../machine/definition.ts';
import type { Job } from '../storage/job-table.ts';
import type { Draft, Engine } from '../turn/engine.ts';
import type { Input } from '../turn/inputs.ts';
import { abortAfterCommit, deadlineIn, decodeOutcome, encodeOutcome, settleJob } from './finish.ts';
import { startWorkflow } from './workflow-jobs.ts';

/** The code of a task. It is never stored: after a wake it is found again through the task's owner. */
export interface TaskCode {
  run(context: StepContext): unknown;
  /** Absent for a plain promise, which has no retries. */
  options?: StepOptions;
  input?: unknown;
}

function codeOfActor({ logic, input, call }: TaskActor): TaskCode {
  const step = stepOf(logic);
  if (!step) return { input, run: ({ signal }) => call(signal) };
  return { input, options: step.options, run: (context) => step.run({ ...context, input }) };
}

function codeOf(engine: Engine, job: Job): TaskCode {
  if (job.operation === undefined) return codeOfActor(engine.tree!.taskActor(job.owner));
  return engine.runs.get(job.owner)!.codeOf(job);
}

export function draftOf({ kind, name, id, operation, branch, attempt, traceparent }: Job): Draft {
  return { kind: kind as Draft['kind'], name, job: id, operation, branch, attempt, traceparent };
}

export function startActorTask(engine: Engine, actor: TaskActor): void {
  const source = actor.sources.at(-1);
  const name = source === undefined ? engine.meta.machine : isInlineSource(source) ? actor.id : source;
  if (actor.kind === 'workflow') startWorkflow(engine, actor, name);
  else startAttempt(engine, engine.start({ kind: 'task', owner: actor.uid, name }), codeOfActor(actor));
}

/** Commits that an attempt is running, and then runs it. */
export function startAttempt(engine: Engine, before: Job, code: TaskCode = codeOf(engine, before)): void {
  const timeoutMs = code.options?.timeoutMs;
  const deadline =
    timeoutMs === undefined ? { at: undefined, immediate: undefined } : deadlineIn(engine, timeoutMs);
  const job = engine.jobs.put({ ...before, ...deadline, attempt: (before.attempt ?? 0) + 1, running: true });
  engine.effects.work(() => (isOver(engine, job) ? undefined : runAttempt(engine, job, code)));
}

function isOver(engine: Engine, { id, attempt }: Job): boolean {
  const job = engine.jobs.get(id);
  return !job?.running || job.attempt !== attempt;
}

async function runAttempt(engine: Engine, job: Job, code: TaskCode): Promise<void> {
  const { host, meta } = engine;
  const { name, traceparent, startedAt } = job;
  const attempt = job.attempt!;
  const controller = new AbortController();
  const idempotencyKey = `${meta.incarnation}-${job.id}`;
  const log = logTo((level, message, fields) =>
    engine.log[level](message, { ...fields, step: name, attempt, traceId: traceIdOf(traceparent) }),
  );
  const instance = { machine: meta.machine, id: host.id };
  const run = async (): Promise<unknown> =>
    code.run({
      env: host.env,
      signal: controller.signal,
      attempt,
      idempotencyKey,
      instance,
      traceparent,
      startedAt,
      log,
    });
  engine.underWay.set(job.id, controller);
  const outcome = await new Promise<Outcome | undefined>((resolve) => {
    controller.signal.addEventListener('abort', () => resolve(undefined));
    (host.runTask?.({ name, attempt, idempotencyKey, input: code.input }, run) ?? run()).then(
      (value) => resolve({ value }),
      (error: unknown) => resolve({ error }),
    );
  });
  if (engine.underWay.get(job.id) === controller) engine.underWay.delete(job.id);
  if (!outcome) return;
  const text = encodeOutcome(outcome, name);
  const asStored = (): void => finishAttempt(engine, job, outcome, text);
  engine.inputs.add({
    draft: draftOf(job),
    restlessness: restlessnessOf(job),
    stale: () => isOver(engine, job),
    // A machine gets the outcome itself, as in XState. A workflow gets what its replay will get.
    run: job.operation === undefined ? () => finishAttempt(engine, job, outcome) : asStored,
    ifNotStorable: asStored,
    keep: () => void engine.jobs.put({ ...job, ...deadlineIn(engine, 0), running: undefined, outcome: text }),
  });
}

export function restlessnessOf(job: Job): number {
  return job.operation === undefined && job.kind !== 'workflow'
    ? 1
    : limits.turnsWithoutRest / limits.workflowTurnsWithoutRest;
}

/** The wait before the next attempt, or else the error to fail with. */
function afterFailure(
  engine: Engine,
  job: Job,
  error: unknown,
  options?: StepOptions,
): number | { error: unknown } {
  const failures = (job.failures ?? 0) + 1;
  if (!options || error instanceof TerminalError) return { error };
  const { retry, semantics } = options;
  if (semantics === 'at-most-once' && (!retry || error instanceof TimeoutError)) return { error };
  if (typeof retry === 'function') {
    const delayMs = retry({ error, attempt: job.attempt! });
    return typeof delayMs === 'number' ? delayMs : { error };
  }
  if (failures < (retry?.maxAttempts ?? DEFAULT_MAX_ATTEMPTS))
    return backoffMs(retry ?? {}, failures, engine.host.random());
  if (failures === 1) return { error };
  return {
    error: new RetriesExhaustedError(`"${job.name}" failed ${failures} times: ${messageOf(error)}`, {
      cause: error,
    }),
  };
}

/** With `text`, its stored form is what counts, and the outcome itself is only for the retry policy to judge. */
function finishAttempt(engine: Engine, job: Job, given: Outcome, text?: string): void {
  const outcome = text === undefined ? given : decodeOutcome(engine, text);
  if (!('error' in outcome)) return settleJob(engine, job, outcome);
  const { entry } = engine.current!;
  entry.error = outcome.error;
  // A result that could not be stored was still a success, so a retry would repeat its effect.
  const next =
    'error' in given ? afterFailure(engine, job, given.error, codeOf(engine, job).options) : outcome;
  if (typeof next !== 'number') {
    return settleJob(
      engine,
      job,
      text === undefined ? next : decodeOutcome(engine, encodeOutcome(next, job.name)),
    );
  }
  const deadline = deadlineIn(engine, next);
  entry.retryAt = deadline.at;
  const failures = (job.failures ?? 0) + 1;
  engine.jobs.put({
    ...job,
    ...deadline,
    failures,
    running: undefined,
    outcome: undefined,
    error: encodeOutcome(outcome, job.name),
  });
}

/** A task's deadline is that of a kept outcome, of a running attempt's timeout, or of a backoff. */
export function reachTaskDeadline(engine: Engine, job: Job): void {
  if (job.outcome !== undefined)
    return finishAttempt(engine, job, decodeOutcome(engine, job.outcome), job.outcome);
  if (!job.running) {
    engine.current!.entry.attempt = job.attempt! + 1;
    return startAttempt(engine, job);
  }
  const error = new TimeoutError(`Attempt ${job.attempt} of "${job.name}" timed out.`);
  abortAfterCommit(engine, job, error);
  finishAttempt(engine, job, { error });
}

/** For a task that was stored as running when the instance woke. A crash is not counted as its failure. */
export function interrupted(engine: Engine, job: Job): Input {
  const error = new InterruptedError(`Attempt ${job.attempt} of "${job.name}" was cut off by a restart.`);
  return {
    draft: { ...draftOf(job), error },
    restlessness: 0,
    stale: () => isOver(engine, job),
    run: () => {
      const code = codeOf(engine, job);
      const crashes = job.attempt! - (job.failures ?? 0);
      if (code.options?.semantics === 'at-most-once' || crashes >= limits.interruptions)
        return settleJob(engine, job, { error });
      engine.current!.entry.retryAt = engine.current!.entry.at;
      startAttempt(engine, job, code);
    },
  };
}
