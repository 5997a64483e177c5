import type { GivenUp } from '../../core/command.ts';
import { NO_OWNER } from '../storage/job.ts';
import { FORGOTTEN, recordKey } from '../storage/record-keys.ts';
import type { Turn } from '../turn/turn.ts';
import { PARKING } from './send-queue.ts';

/** A message that an instance gives up is sent to the parked ones by the turn that drops it, so it is always in one place. */

/** So that the message is no repeat if it comes again. */
export function forgetMessage(turn: Turn, messageId: string): void {
  turn.record(recordKey('messageId', messageId), FORGOTTEN);
}

/** `event` is encoded. */
export function parkMessage(turn: Turn, messageId: string, event: string, reason: string): void {
  const { machine, id } = turn.meta;
  const givenUp: GivenUp = { direct: { machine, id, messageId, event }, reason };
  forgetMessage(turn, messageId);
  turn.start({
    kind: 'send',
    owner: NO_OWNER,
    name: 'park',
    address: PARKING,
    payload: JSON.stringify(givenUp),
    attempt: 1,
  });
  turn.runtime.outbox.deliverSoon(PARKING);
}
