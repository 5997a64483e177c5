import type { AnyEventObject } from 'xstate';
import { TimeoutError } from '../../core/errors.ts';
import type { Job } from '../storage/job-table.ts';
import { decodeWithActors } from '../storage/stored-actor.ts';
import type { Engine } from '../turn/engine.ts';
import type { Input } from '../turn/inputs.ts';
import { stop } from './ending.ts';
import { decodeOutcome, settleJob } from './finish.ts';
import { draftOf, reachTaskDeadline, restlessnessOf } from './tasks.ts';

/** Does, in the current turn, what a job's deadline stands for. */
export function fire(engine: Engine, job: Job): void {
  const { entry } = engine.current!;
  if (job.kind === 'task') return reachTaskDeadline(engine, job);
  if (job.kind === 'send') return engine.outbox.due(job);
  if (job.outcome !== undefined) return settleJob(engine, job, decodeOutcome(engine, job.outcome));
  if (job.kind !== 'timer') {
    const missed = job.heartbeatMs !== undefined && job.at !== job.timeoutAt;
    entry.error = new TimeoutError(`"${job.name}" ${missed ? 'missed its heartbeat' : 'timed out'}.`);
    return settleJob(engine, job, { error: entry.error });
  }
  if (job.operation !== undefined) return settleJob(engine, job, { value: null });
  const tree = engine.tree!;
  if (job.payload !== undefined) entry.event = decodeWithActors<AnyEventObject>(job.payload, tree.find);
  // An `after` stays, with no deadline, until its state is left: new code must not take it for one never started.
  if (job.after) engine.jobs.put({ ...job, at: undefined, immediate: undefined });
  else engine.jobs.remove(job.id);
  tree.send(job.target ?? job.owner, entry.event ?? { type: job.name });
}

export function reachDeadline(engine: Engine, job: Job): Input {
  return {
    draft: draftOf(job),
    restlessness: job.immediate ? restlessnessOf(job) : 0,
    run: () => fire(engine, job),
  };
}

export function timeOut(engine: Engine): Input {
  const error = new TimeoutError(
    `The instance ran past its execution timeout of ${engine.options.executionTimeoutMs} ms.`,
  );
  return {
    draft: { kind: 'timer', name: 'executionTimeout', error },
    restlessness: 0,
    run: () => stop(engine, error),
  };
}
