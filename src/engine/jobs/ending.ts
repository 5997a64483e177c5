import { encode } from '../../core/codec.ts';
import { CancelledError } from '../../core/errors.ts';
import type { Meta } from '../storage/meta.ts';
import type { Turn } from '../turn/turn.ts';
import { dropDeferred } from './deferred.ts';
import { cancelJob } from './finish.ts';
import { answerWatcher, watcherIn } from './watchers.ts';

/** The turn that ends an instance answers each watcher, and leaves no job but sends and undo steps. */

function endJobs(turn: Turn, undo: boolean): void {
  const { jobs } = turn;
  dropDeferred(turn, jobs.ofKind('deferred'), 'outlived the instance');
  for (const job of jobs.all()) {
    if (job.kind === 'watcher') {
      jobs.remove(job.id);
      answerWatcher(turn, watcherIn(job.payload));
    } else if (job.kind !== 'send' && !jobs.find('workflow', job.owner)) cancelJob(turn, job, undo);
  }
}

/** For a root that has ended. */
export function end(turn: Turn, status: Exclude<Meta['status'], 'active'>): void {
  turn.end(status);
  endJobs(turn, true);
}

/** Ends it from outside. As when XState stops an actor, no exit action runs. */
export function stop(turn: Turn, error: Error, undo = true): void {
  turn.end(error instanceof CancelledError ? 'stopped' : 'error', encode(error));
  endJobs(turn, undo);
}
