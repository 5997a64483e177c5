import { decode } from '../../core/codec.ts';
import type { Outcome, Watcher } from '../../core/command.ts';
import { incarnationOf, NO_OWNER, type CallJob } from '../storage/job.ts';
import type { Meta } from '../storage/meta.ts';
import { encodeOutcome } from '../storage/outcome.ts';
import type { InstanceState } from '../turn/instance-state.ts';
import type { Turn } from '../turn/turn.ts';
import { enqueueSend } from './send-queue.ts';

/** One instance's wait for another's ending. A watcher is always either registered or has its answer on the way. */

/** How another instance is to answer one of this one's calls. */
export function watcherFor(meta: Readonly<Meta>, call: CallJob): Watcher {
  return { machine: meta.machine, id: meta.id, job: call.id, incarnation: incarnationOf(call, meta) };
}

/** Asks for the answer to a call. Asking again does no harm. */
export function watchCall(turn: Turn, call: CallJob): void {
  enqueueSend(turn, call.address, { type: 'watch', watcher: watcherFor(turn.meta, call) }, { call: call.id });
}

/** A watcher as it is stored, and compared. */
export function watcherText({ machine, id, job, incarnation }: Watcher): string {
  return JSON.stringify({ machine, id, job, incarnation });
}

export function watcherIn(text: string): Watcher {
  return JSON.parse(text);
}

export function addWatcher(turn: Turn, watcher: Watcher): void {
  const { machine, id } = watcher;
  const payload = watcherText(watcher);
  if (turn.jobs.watcherWith(payload)) return;
  turn.start({
    kind: 'watcher',
    owner: NO_OWNER,
    name: `${machine}/${id}`,
    address: { machine, id },
    payload,
  });
}

/** For an instance that has ended. However many wait and however large the output, it is stored once. */
export function answerWatcher(turn: Turn, watcher: Watcher): void {
  const { job, incarnation } = watcher;
  const command = { type: 'settle', job, incarnation, outcome: { value: null } } as const;
  enqueueSend(turn, watcher, command, { answers: watcherText(watcher) });
}

/** How an instance ended, as text. */
export function endingOf(instance: InstanceState): string {
  const { status, machine, error: cause } = instance.meta;
  const { output, error } = instance.storedActors().snapshot;
  const outcome: Outcome =
    status === 'done' ? { value: output } : { error: cause === undefined ? error : decode(cause) };
  return encodeOutcome(outcome, machine);
}
