import { checkCount } from '../../core/check-number.ts';
import type { Command } from '../../core/command.ts';
import { CancelledError, DurachartError } from '../../core/errors.ts';
import { fire } from '../jobs/deadlines.ts';
import { dropExpired } from '../jobs/deferred.ts';
import { stop } from '../jobs/ending.ts';
import { watcherText } from '../jobs/watchers.ts';
import { isAfterTimer, isRetrying, type Job } from '../storage/job.ts';
import { encodeWithActors } from '../storage/stored-actor.ts';
import type { Engine } from '../turn/engine.ts';
import type { InstanceState } from '../turn/instance-state.ts';
import { adminTurn, checkNotEnded, checkNotPaused } from './command-turn.ts';
import { canRevive, revive } from './revive.ts';

/** What operators do to an instance. Each action is a turn, and so is in its history. */

function pendingJob({ jobs }: InstanceState, id: number, kinds: Job['kind'][], what: string): Job {
  const job = jobs.get(id);
  if (job && kinds.includes(job.kind) && !(isAfterTimer(job) && job.at === undefined)) return job;
  throw new DurachartError(
    'not_found',
    `No ${what} with the id ${id} is pending. Inspect the instance for those that are.`,
  );
}

function isBackingOff(job: Job | undefined): job is Job {
  return (
    job !== undefined && isRetrying(job) && job.at !== undefined && !(job.kind === 'task' && job.running)
  );
}

/** Terminating is the way out for an instance whose code is gone, so it alone does not ask this. */
function checkCodeFits(engine: Engine): void {
  if (engine.phase.name === 'misfit') checkNotPaused(engine);
}

function inputOf({ reason }: { reason?: string }): object | undefined {
  return reason === undefined ? undefined : { reason };
}

function because({ reason }: { reason?: string }): string {
  return reason === undefined ? '.' : `: ${reason}`;
}

export function retry(engine: Engine, command: Command<'retry'>): void {
  checkNotPaused(engine);
  const chosen: (Job | undefined)[] =
    command.job === undefined ? engine.jobs.retrying() : [engine.jobs.get(command.job)];
  const jobs = chosen.filter(isBackingOff);
  // A send may be backing off beside the failure, for as long as its receiver is paused.
  const hasFailed = engine.meta.status === 'error';
  if (hasFailed && (jobs.length === 0 || (command.job === undefined && canRevive(engine))))
    return revive(engine, command);
  if (command.job !== undefined) pendingJob(engine, command.job, ['task', 'send'], 'task');
  if (jobs.length === 0)
    throw new DurachartError(
      'conflict',
      'No task is waiting to be retried. A running one has to fail first.',
    );
  adminTurn(engine, command, { jobs: jobs.map(({ id }) => id) }, (turn) => {
    for (const job of jobs) fire(turn, job);
  });
}

function membersOf(value: unknown): object {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value;
  throw new DurachartError(
    'invalid_request',
    "To be patched, both the instance's context and the patch must be objects.",
  );
}

export function patch(engine: Engine, command: Command<'patch'>): void {
  const { expectedSeq, context } = command;
  const { seq } = engine;
  checkCount('expectedSeq', expectedSeq, 1);
  checkNotEnded(engine);
  const root = engine.storedActors();
  root.snapshot.context = { ...membersOf(root.snapshot.context), ...membersOf(context) };
  if (expectedSeq !== seq) {
    throw new DurachartError(
      'conflict',
      `The instance is at seq ${seq}, not ${expectedSeq}. Read it again before patching.`,
      { seq },
    );
  }
  adminTurn(engine, command, { context }, (turn) => turn.editActors(encodeWithActors(root, 'The state')));
}

export function fireTimer(engine: Engine, command: Command<'fire'>): void {
  // Dropping a deferred event runs no code, and is the way past one that keeps pausing the instance.
  if (!engine.jobs.find('deferred', command.job)) checkNotPaused(engine);
  checkCodeFits(engine);
  const job = pendingJob(engine, command.job, ['timer', 'deferred'], 'timer');
  adminTurn(engine, command, { job: job.id, name: job.name }, (turn) => fire(turn, job));
}

export function pause(engine: Engine, command: Command<'pause'>): void {
  checkCodeFits(engine);
  checkNotEnded(engine);
  if (engine.meta.paused === undefined)
    adminTurn(engine, command, inputOf(command), (turn) =>
      turn.pause(`An operator paused it${because(command)}`),
    );
}

export function resume(engine: Engine, command: Command<'resume'>): void {
  checkCodeFits(engine);
  if (engine.meta.paused === undefined) return checkNotEnded(engine);
  adminTurn(engine, command, undefined, (turn) => {
    turn.resume();
    dropExpired(turn);
  });
}

export function cancel(engine: Engine, command: Command<'cancel'>): void {
  if (command.watcher && !engine.jobs.watcherWith(watcherText(command.watcher))) return;
  checkCodeFits(engine);
  checkNotEnded(engine);
  const error = new CancelledError(`The instance was cancelled${because(command)}`);
  adminTurn(engine, command, inputOf(command), (turn) => stop(turn, error));
}

export function terminate(engine: Engine, command: Command<'terminate'>): void {
  if (!engine.jobs.has('workflow')) checkNotEnded(engine);
  const error = new CancelledError(`The instance was terminated${because(command)}`);
  adminTurn(engine, command, inputOf(command), (turn) => stop(turn, error, false));
}
