import { encode } from '../../core/codec.ts';
import type { Outcome, Watcher } from '../../core/command.ts';
import { CancelledError } from '../../core/errors.ts';
import { NO_OWNER, type WatcherJob } from '../storage/job.ts';
import type { Meta } from '../storage/meta.ts';
import { encodeOutcome } from '../storage/outcome.ts';
import type { Turn } from '../turn/turn.ts';
import { cancelJob } from './finish.ts';
import { enqueueSend } from './send-queue.ts';

/** The turn that ends an instance answers each watcher, and leaves no job but sends and undo steps. */

type Ending = Exclude<Meta['status'], 'active'>;

export function watcherIn({ payload }: WatcherJob): Watcher {
  return JSON.parse(payload);
}

/** Tells a waiting instance how this one ended. References to actors mean nothing there, and are dropped. */
export function answerWatcher(
  turn: Turn,
  { machine, id, job, incarnation }: Watcher,
  outcome: Outcome,
): void {
  const stored = turn.runtime.decode<Outcome>(encodeOutcome(outcome, turn.meta.machine));
  enqueueSend(turn, { machine, id }, { type: 'settle', job, incarnation, outcome: stored });
}

export function addWatcher(turn: Turn, watcher: Watcher): void {
  const { machine, id } = watcher;
  turn.start({
    kind: 'watcher',
    owner: NO_OWNER,
    name: `${machine}/${id}`,
    address: { machine, id },
    payload: JSON.stringify(watcher),
  });
}

function endJobs(turn: Turn, outcome: Outcome, undo: boolean): void {
  const { jobs } = turn;
  for (const job of jobs.all()) {
    if (job.kind === 'watcher') {
      jobs.remove(job.id);
      answerWatcher(turn, watcherIn(job), outcome);
    } else if (job.kind !== 'send' && !jobs.find('workflow', job.owner)) cancelJob(turn, job, undo);
  }
}

/** For a root that has ended. */
export function end(turn: Turn, status: Ending, outcome: Outcome): void {
  turn.end(status);
  endJobs(turn, outcome, true);
}

/** Ends it from outside. As when XState stops an actor, no exit action runs. */
export function stop(turn: Turn, error: Error, undo = true): void {
  turn.end(error instanceof CancelledError ? 'stopped' : 'error', encode(error));
  endJobs(turn, { error }, undo);
}
