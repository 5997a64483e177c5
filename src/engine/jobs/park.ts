import type { AnyEventObject } from 'xstate';
import { decode, encode } from '../../core/codec.ts';
import type { DirectMessage } from '../../core/command.ts';
import { toJson } from '../../core/json.ts';
import type { Address } from '../../core/view.ts';
import { NO_OWNER, type SendJob } from '../storage/job.ts';
import { FORGOTTEN, recordKey } from '../storage/record-keys.ts';
import type { Turn } from '../turn/turn.ts';
import { PARKING } from './send-queue.ts';

/** A message that an instance gives up is sent to the parked ones by the turn that drops it, so it is always in one place. */

/** `event` is encoded. */
type GivenUp = [messageId: string, event: string, reason: string];

/** So that the message is no repeat if it comes again. */
export function forgetMessage(turn: Turn, messageId: string): void {
  turn.record(recordKey('messageId', messageId), FORGOTTEN);
}

export function parkMessage(turn: Turn, ...givenUp: GivenUp): void {
  forgetMessage(turn, givenUp[0]);
  const payload = encode(givenUp);
  turn.start({ kind: 'send', owner: NO_OWNER, name: 'park', address: PARKING, payload, attempt: 1 });
  turn.runtime.outbox.deliverSoon(PARKING);
}

/** It has the event twice, so it is made only when it is sent. */
export function parcelOf({ payload }: SendJob, { machine, id }: Address): string {
  const [messageId, text, reason] = decode<GivenUp>(payload);
  const event = decode<AnyEventObject>(text);
  const direct: DirectMessage = { machine, id, messageId, event: text };
  const message = { machine, subject: id, type: event.type, id: messageId, event };
  return toJson([message, reason, { direct, deliveryId: messageId }]);
}
