import type { AnyEventObject } from 'xstate';
import { encode } from '../../core/codec.ts';
import type { DirectMessage } from '../../core/command.ts';
import { toJson } from '../../core/json.ts';
import { mayTakeEvent } from '../machine/definition.ts';
import { schemaFor } from '../options.ts';
import { NO_OWNER, type DeferredJob } from '../storage/job.ts';
import { FORGOTTEN, recordKey } from '../storage/record-keys.ts';
import { decodeWithActors } from '../storage/stored-actor.ts';
import type { InstanceState } from '../turn/instance-state.ts';
import type { Turn } from '../turn/turn.ts';
import { PARKING } from './send-queue.ts';

/**
 * Messages of a type that this code has never heard of. During a deploy their sender may be newer than the object,
 * and nobody is there to read a refusal. So each is deferred until code that knows it takes it, or else is parked.
 */

/** Twice the time for which a deploy leaves a busy object on its old code. */
export const DEPLOY_OVERLAP_MS = 600_000;

export function isKnownType(
  { logic, options }: Pick<InstanceState, 'logic' | 'options'>,
  type: string,
): boolean {
  const schemas = options.schemas?.events;
  return (
    mayTakeEvent(logic, type) ||
    (schemas !== undefined && !('~standard' in schemas) && Object.hasOwn(schemas, type))
  );
}

/** The event as today's schema returns it. Nothing, if the type is still unknown or the schema does not pass it at once. */
export function asKnownEvent(instance: InstanceState, event: AnyEventObject): AnyEventObject | undefined {
  const schemas = instance.options.schemas?.events;
  if (!isKnownType(instance, event.type)) return undefined;
  if (!schemas) return event;
  const result = schemaFor(schemas, event.type)?.['~standard'].validate(event);
  // Its replay, once it is parked, can wait for the answer.
  if (result instanceof Promise) return void result.catch(() => {});
  return result && !result.issues ? { type: event.type, ...Object(result.value) } : undefined;
}

/** Its id is forgotten with it, so that a replay is no repeat. */
export function parkUnknown(turn: Turn, { name, payload }: DeferredJob, messageId: string): void {
  const { machine, id } = turn.meta;
  const event = decodeWithActors<AnyEventObject>(payload);
  const direct: DirectMessage = { machine, id, messageId, event: encode(event) };
  const reason = `The code of ${machine}/${id} did not know "${name}" when it came, and no transition has taken it since.`;
  const parcel = toJson([
    { machine, subject: id, type: name, id: messageId, event },
    reason,
    { direct, deliveryId: messageId },
  ]);
  turn.record(recordKey('messageId', messageId), FORGOTTEN);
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
