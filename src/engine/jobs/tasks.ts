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
import type { Job, NewJob, TaskJob } from '../storage/job.ts';
import { encodeOutcome } from '../storage/outcome.ts';
import type { Input } from '../turn/inputs.ts';
import type { Runtime } from '../turn/runtime.ts';
import type { Turn } from '../turn/turn.ts';
import { abortAfterCommit, draftOf, finishJob } from './finish.ts';
import { startWorkflow } from './workflow-jobs.ts';

/** Promises and steps. An attempt is committed before it runs, and only the latest attempt's outcome counts. */

/** The code of a task. It is never stored: after a wake it is found again through the task's owner. */
export interface TaskCode {
  run(context: StepContext): unknown;
  /** Absent for a plain promise, which has no retries. */
  options?: StepOptions;
  input?: unknown;
}

const NO_DEADLINE = { at: undefined, immediate: undefined };

function codeOfActor({ logic, input, call }: TaskActor): TaskCode {
  const step = stepOf(logic);
  if (!step) return { input, run: ({ signal }) => call(signal) };
  return { input, options: step.options, run: (context) => step.run({ ...context, input }) };
}

function codeOf(turn: Turn, { operation, owner, name }: TaskJob): TaskCode {
  if (operation === undefined) return codeOfActor(turn.tree.taskActor(owner));
  const code = turn.runtime.runs.get(owner)?.codeOf(operation);
  if (!code) throw new Error(`The workflow has not asked for the step "${name}".`);
  return code;
}

export function startTask(turn: Turn, job: Omit<NewJob<TaskJob>, 'attempt'>, code: TaskCode): void {
  startAttempt(turn, turn.start({ ...job, ...NO_DEADLINE, attempt: 0 }), code);
}

export function startActorTask(turn: Turn, actor: TaskActor): void {
  const source = actor.sources.at(-1);
  const name = source === undefined ? turn.meta.machine : isInlineSource(source) ? actor.id : source;
  if (actor.kind === 'workflow') startWorkflow(turn, actor, name);
  else startTask(turn, { kind: 'task', owner: actor.uid, name }, codeOfActor(actor));
}

function startAttempt(turn: Turn, before: TaskJob, code: TaskCode): void {
  const { runtime } = turn;
  const timeoutMs = code.options?.timeoutMs;
  const deadline = timeoutMs === undefined ? NO_DEADLINE : turn.deadlineIn(timeoutMs);
  const job = turn.jobs.put<TaskJob>({ ...before, ...deadline, attempt: before.attempt + 1, running: true });
  runtime.work(() => (isOver(runtime, job) ? undefined : runAttempt(runtime, job, code)));
}

function isOver({ jobs }: Runtime, { id, attempt }: TaskJob): boolean {
  const job = jobs.find('task', id);
  return !job?.running || job.attempt !== attempt;
}

function contextOf({ host, meta, log }: Runtime, job: TaskJob, signal: AbortSignal): StepContext {
  const { name, attempt, traceparent, startedAt } = job;
  return {
    env: host.env,
    signal,
    attempt,
    idempotencyKey: `${meta.incarnation}-${job.id}`,
    instance: { machine: meta.machine, id: host.id },
    traceparent,
    startedAt,
    log: logTo((level, message, fields) =>
      log[level](message, { ...fields, step: name, attempt, traceId: traceIdOf(traceparent) }),
    ),
  };
}

async function runAttempt(runtime: Runtime, job: TaskJob, code: TaskCode): Promise<void> {
  const { host, attempts } = runtime;
  const controller = new AbortController();
  const context = contextOf(runtime, job, controller.signal);
  const attempt = {
    name: job.name,
    attempt: job.attempt,
    idempotencyKey: context.idempotencyKey,
    input: code.input,
  };
  const run = async (): Promise<unknown> => code.run(context);
  attempts.set(job.id, controller);
  const outcome = await new Promise<Outcome | undefined>((resolve) => {
    controller.signal.addEventListener('abort', () => resolve(undefined));
    (host.runTask?.(attempt, run) ?? run()).then(
      (value) => resolve({ value }),
      (error: unknown) => resolve({ error }),
    );
  });
  if (attempts.get(job.id) === controller) attempts.delete(job.id);
  if (outcome) runtime.addInput(attemptEnded(runtime, job, outcome));
}

function attemptEnded(runtime: Runtime, job: TaskJob, outcome: Outcome): Input {
  const text = encodeOutcome(outcome, job.name);
  const asStored = (turn: Turn): void => finishAttempt(turn, job, outcome, text);
  return {
    draft: draftOf(job),
    restlessness: restlessnessOf(job),
    isStale: () => isOver(runtime, job),
    // A machine gets the outcome itself, as in XState. A workflow gets what its replay will get.
    run: job.operation === undefined ? (turn) => finishAttempt(turn, job, outcome) : asStored,
    ifNotStorable: asStored,
    keep: (turn) => void turn.jobs.put({ ...job, ...turn.deadlineIn(0), running: undefined, outcome: text }),
  };
}

export function restlessnessOf(job: Job): number {
  return job.operation === undefined && job.kind !== 'workflow'
    ? 1
    : limits.turnsWithoutRest / limits.workflowTurnsWithoutRest;
}

/** The wait before the next attempt, or else the error to fail with. */
function afterFailure(turn: Turn, job: TaskJob, error: unknown): number | { error: unknown } {
  const { options } = codeOf(turn, job);
  const failures = (job.failures ?? 0) + 1;
  if (!options || error instanceof TerminalError) return { error };
  const { retry, semantics } = options;
  if (semantics === 'at-most-once' && (!retry || error instanceof TimeoutError)) return { error };
  if (typeof retry === 'function') {
    const delayMs = retry({ error, attempt: job.attempt });
    return typeof delayMs === 'number' ? delayMs : { error };
  }
  if (failures < (retry?.maxAttempts ?? DEFAULT_MAX_ATTEMPTS))
    return backoffMs(retry ?? {}, failures, turn.runtime.host.random());
  if (failures === 1) return { error };
  const message = `"${job.name}" failed ${failures} times: ${messageOf(error)}`;
  return { error: new RetriesExhaustedError(message, { cause: error }) };
}

/** With `text`, its stored form is what counts, and the outcome itself is only for the retry policy to judge. */
function finishAttempt(turn: Turn, job: TaskJob, given: Outcome, text?: string): void {
  const { runtime } = turn;
  const outcome = text === undefined ? given : runtime.decode<Outcome>(text);
  if (!('error' in outcome)) return finishJob(turn, job, outcome);
  turn.note({ error: outcome.error });
  // A result that could not be stored was still a success, so a retry would repeat its effect.
  const next = 'error' in given ? afterFailure(turn, job, given.error) : outcome;
  if (typeof next !== 'number')
    return finishJob(turn, job, text === undefined ? next : runtime.decode(encodeOutcome(next, job.name)));
  const deadline = turn.deadlineIn(next);
  turn.note({ retryAt: deadline.at });
  turn.jobs.put({
    ...job,
    ...deadline,
    failures: (job.failures ?? 0) + 1,
    running: undefined,
    outcome: undefined,
    error: encodeOutcome(outcome, job.name),
  });
}

export function reachTaskDeadline(turn: Turn, job: TaskJob): void {
  if (job.outcome !== undefined)
    return finishAttempt(turn, job, turn.runtime.decode(job.outcome), job.outcome);
  if (!job.running) {
    turn.note({ attempt: job.attempt + 1 });
    return startAttempt(turn, job, codeOf(turn, job));
  }
  const error = new TimeoutError(`Attempt ${job.attempt} of "${job.name}" timed out.`);
  abortAfterCommit(turn, job, error);
  finishAttempt(turn, job, { error });
}

/** For a task that was stored as running when the instance woke. A crash is not counted as its failure. */
export function interrupted(runtime: Runtime, job: TaskJob): Input {
  const error = new InterruptedError(`Attempt ${job.attempt} of "${job.name}" was cut off by a restart.`);
  return {
    draft: { ...draftOf(job), error },
    restlessness: 0,
    isStale: () => isOver(runtime, job),
    run: (turn) => {
      const code = codeOf(turn, job);
      const crashes = job.attempt - (job.failures ?? 0);
      if (code.options?.semantics === 'at-most-once' || crashes >= limits.interruptions)
        return finishJob(turn, job, { error });
      turn.note({ retryAt: turn.at });
      startAttempt(turn, job, code);
    },
  };
}
