import { encode } from '../../core/codec.ts';
import type { Outcome, Watcher } from '../../core/command.ts';
import { CancelledError } from '../../core/errors.ts';
import { NO_OWNER } from '../storage/job-table.ts';
import type { Meta } from '../storage/meta.ts';
import type { Engine } from '../turn/engine.ts';
import { cancelJob, decodeOutcome, encodeOutcome } from './finish.ts';
import { enqueueSend } from './send-queue.ts';

/** Tells a waiting instance how this one ended. References to actors mean nothing there, and are dropped. */
export function answerWatcher(
  engine: Engine,
  { machine, id, job, incarnation }: Watcher,
  outcome: Outcome,
): void {
  const stored = decodeOutcome(engine, encodeOutcome(outcome, engine.meta.machine));
  enqueueSend(engine, { machine, id }, { type: 'settle', job, incarnation, outcome: stored });
}

export function addWatcher(engine: Engine, watcher: Watcher): void {
  const { machine, id } = watcher;
  engine.start({
    kind: 'watcher',
    owner: NO_OWNER,
    name: `${machine}/${id}`,
    address: { machine, id },
    payload: JSON.stringify(watcher),
  });
}

/** Ends the instance in the current turn. Sends that are on their way go on, and so do undo steps if `undo`. */
export function end(engine: Engine, status: Meta['status'], outcome: Outcome, undo = true): void {
  const { meta, jobs } = engine;
  meta.status = status;
  meta.endedAt ??= engine.current!.entry.at;
  meta.paused = undefined;
  for (const job of jobs.all()) {
    if (job.kind === 'watcher') {
      jobs.remove(job.id);
      answerWatcher(engine, JSON.parse(job.payload!) as Watcher, outcome);
    } else if (job.kind !== 'send' && jobs.get(job.owner)?.kind !== 'workflow') cancelJob(engine, job, undo);
  }
}

/** Ends it from outside. As when XState stops an actor, no exit action runs. */
export function stop(engine: Engine, error: Error, undo = true): void {
  if (engine.meta.status === 'active') engine.meta.error = encode(error);
  const status =
    engine.meta.status !== 'active'
      ? engine.meta.status
      : error instanceof CancelledError
        ? 'stopped'
        : 'error';
  end(engine, status, { error }, undo);
}
