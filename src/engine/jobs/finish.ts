import { decode, encode } from '../../core/codec.ts';
import type { Outcome } from '../../core/command.ts';
import { CancelledError, DurachartError, messageOf, TerminalError } from '../../core/errors.ts';
import { exceedsBytes, limits } from '../../core/limits.ts';
import { NO_OWNER, type Job } from '../storage/job-table.ts';
import { decodeWithActors, encodeWithActors } from '../storage/stored-actor.ts';
import type { Engine } from '../turn/engine.ts';
import { enqueueSend, watcherFor } from './send-queue.ts';
import { appendResult } from './workflow-jobs.ts';

/** The two ways in which a job ends: it is settled, or cancelled. Both happen within a turn. */

/** Dates end here, and so do deadlines. */
const END_OF_TIME = 8.64e15;

export function deadlineIn(engine: Engine, delayMs: number): Pick<Job, 'at' | 'immediate'> {
  const now = engine.current!.entry.at;
  if (!(delayMs > 0)) return { at: now, immediate: true };
  return { at: Math.min(now + delayMs, END_OF_TIME), immediate: undefined };
}

/** An outcome as text. One that cannot be stored becomes a failure that says why, and that no retry can fix. */
export function encodeOutcome(outcome: Outcome, name: string): string {
  try {
    const text = encodeWithActors(outcome, `The result of "${name}"`);
    if (!exceedsBytes(text, limits.stateBytes)) return text;
    throw new DurachartError(
      'state_too_large',
      `The result of "${name}" is over ${limits.stateBytes} bytes. Store it elsewhere and return its key.`,
    );
  } catch (cause) {
    const error =
      'error' in outcome
        ? new Error(messageOf(outcome.error).slice(0, 10_000))
        : new TerminalError(messageOf(cause), { cause });
    return encode({ error });
  }
}

export function decodeOutcome(engine: Engine, text: string): Outcome {
  return decodeWithActors(text, engine.tree?.find);
}

export function errorOf(job: Job): unknown {
  return job.error === undefined ? undefined : decode<{ error: unknown }>(job.error).error;
}

export function abortAfterCommit(engine: Engine, job: Job, reason: Error): void {
  engine.effects.afterCommit(() => engine.underWay.get(job.id)?.abort(reason));
}

function remove(engine: Engine, job: Job): void {
  engine.jobs.remove(job.id);
  // The record is what tells a late answer from a made-up one.
  if (job.token) engine.record(`c:${job.token}`, '');
  if (job.kind !== 'workflow') return;
  for (const operation of engine.jobs.ownedBy(job.id)) cancelJob(engine, operation);
  engine.effects.afterCommit(() => {
    engine.runs.get(job.id)?.close();
    engine.runs.delete(job.id);
  });
}

export function settleJob(engine: Engine, job: Job, outcome: Outcome): void {
  remove(engine, job);
  if (job.operation !== undefined)
    appendResult(engine, job.owner, { operation: job.operation, kind: job.kind, name: job.name }, outcome);
  else if (job.owner !== NO_OWNER) engine.tree!.settle(job.owner, outcome);
}

/** Unless `undo` is false, a workflow lives on without its actor until its undo steps have run. */
export function cancelJob(engine: Engine, job: Job, undo = true): void {
  if (!engine.jobs.get(job.id)) return;
  if (job.kind === 'workflow' && undo) {
    if (job.cancelled) return;
    engine.jobs.put({ ...job, owner: NO_OWNER, cancelled: true });
    for (const operation of engine.jobs.ownedBy(job.id)) {
      if (!operation.operation?.startsWith('undo')) cancelJob(engine, operation);
    }
    appendResult(engine, job.id, { operation: '', kind: 'cancel', name: job.name }, { value: null });
    return;
  }
  remove(engine, job);
  if (job.running) abortAfterCommit(engine, job, new CancelledError(`"${job.name}" was cancelled.`));
  if (job.mode === 'call')
    enqueueSend(engine, job.address!, {
      type: 'cancel',
      reason: 'Its caller was cancelled.',
      watcher: watcherFor(engine, job.id),
    });
}
