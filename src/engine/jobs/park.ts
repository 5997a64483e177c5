import type { AnyEventObject } from 'xstate';
import { encode } from '../../core/codec.ts';
import type { DirectMessage } from '../../core/command.ts';
import { toJson } from '../../core/json.ts';
import { NO_OWNER, type DeferredJob } from '../storage/job.ts';
import { decodeWithActors } from '../storage/stored-actor.ts';
import type { Turn } from '../turn/turn.ts';
import { PARKING } from './send-queue.ts';

/** A message that an instance gives up is sent to the parked ones by the turn that drops it, so it is always in one place. */

export function parkDeferred(turn: Turn, { name, payload, unknown }: DeferredJob, messageId: string): void {
  const { machine, id } = turn.meta;
  const event = decodeWithActors<AnyEventObject>(payload);
  const direct: DirectMessage = { machine, id, messageId, event: encode(event) };
  const reason = unknown
    ? `The code of ${machine}/${id} did not know "${name}" when it came, and no transition has taken it since.`
    : `"${name}" was deferred by ${machine}/${id}, and no transition took it in time.`;
  const parcel = toJson([
    { machine, subject: id, type: name, id: messageId, event },
    reason,
    { direct, deliveryId: messageId },
  ]);
  turn.start({
    kind: 'send',
    owner: NO_OWNER,
    name: 'park',
    address: PARKING,
    payload: JSON.stringify(parcel),
    attempt: 1,
  });
  turn.runtime.outbox.deliverSoon(PARKING);
}
