import type { DirectMessage } from '../core/command.ts';
import { isRecord } from '../core/is-record.ts';
import type { MessageProperties } from './properties.ts';

/** All that came with a message's JSON. It is parked with the message, so that a replay is like the first try. */
export interface Envelope {
  properties?: MessageProperties | undefined;
  /** The carrier's name for this delivery: the same when it tries again, and different for an equal message. */
  deliveryId?: string | undefined;
  /** Why the body could not be read. The message is then an `UnreadBody`. */
  fault?: string | undefined;
  /** Where it goes, if its instance has parked it. It then takes no route. */
  direct?: DirectMessage | undefined;
}

/** A message as it arrived, by whichever way. */
export interface Incoming extends Envelope {
  message: unknown;
  /** The queue that it was given up to. It is then parked, whatever it holds. */
  deadLetterQueue?: string | undefined;
}

/** What is kept of a body that is not JSON. */
export type UnreadBody = { headers: Record<string, string> } & ({ body: string } | { bodyBase64: string });

export function isUnreadBody(message: unknown): message is UnreadBody {
  return (
    isRecord(message) &&
    Object.keys(message).length === 2 &&
    isRecord(message.headers) &&
    typeof (message.body ?? message.bodyBase64) === 'string'
  );
}

/** Whether the message carries its own identity, as a CloudEvent does. */
export function namesItself(message: unknown): boolean {
  return isRecord(message) && [message.specversion, message.source, message.id].every(Boolean);
}

/** The publisher's id outlasts a redelivery by the broker. The carrier's outlasts only its own retries. */
export function idOf({ properties, deliveryId }: Envelope): string | undefined {
  return properties?.messageId ?? deliveryId;
}

/**
 * Gives each message of a body what came with that body. The members of a batch share one id, so each is
 * told from the others by its place.
 */
export function withEnvelope(read: Incoming | Incoming[], envelope: Omit<Incoming, 'message'>): Incoming[] {
  if (!Array.isArray(read)) return [{ ...envelope, ...read }];
  const id = idOf(envelope);
  const { messageId: _shared, ...properties } = envelope.properties ?? {};
  return read.map((member, index) => ({
    ...envelope,
    properties,
    deliveryId: id && `${id}:${index}`,
    ...member,
  }));
}
