import { fromBase64 } from '../core/base64.ts';
import { DurachartError, messageOf } from '../core/errors.ts';
import { isRecord } from '../core/is-record.ts';
import { checkCloudEvent, type CloudEvent, createCloudEvent } from './cloud-event.ts';
import { idOf, type Incoming, isUnreadBody } from './incoming.ts';
import type { MessageProperties } from './properties.ts';

/** A message that is not a CloudEvent. */
export interface PlainMessage {
  /** Its JSON, parsed; else its text; else its bytes, as a `Uint8Array`. */
  body: unknown;
  properties: MessageProperties;
}

/** The CloudEvent that a plain message stands for. Any other member becomes an attribute. */
export interface DecodedEvent {
  /** Without one, the message is parked. */
  type: string | undefined;
  subject?: string | undefined;
  data?: unknown;
  /** What a repeat is known by. The default is the message's `messageId`, or else the id of its delivery. */
  id?: string | undefined;
  source?: string | undefined;
  [attribute: string]: unknown;
}

export type Decode = (message: PlainMessage) => DecodedEvent | undefined;

/** JSON that was refused, as for its depth, must not pass for text: a hook would find none of its members. */
function isRefusedJson({ message, fault }: Incoming): boolean {
  if (fault === undefined || !isUnreadBody(message) || !('body' in message)) return false;
  try {
    return typeof JSON.parse(message.body) === 'object';
  } catch {
    return false;
  }
}

function bodyOf({ message, fault }: Incoming): unknown {
  // A copy, so that what is parked is what came, whatever the hook does to it.
  if (fault === undefined || !isUnreadBody(message)) return structuredClone(message);
  return 'body' in message ? message.body : fromBase64(message.bodyBase64);
}

function decodeWith(decode: Decode, incoming: Incoming): CloudEvent | undefined {
  const properties = structuredClone(incoming.properties ?? {});
  const decoded = decode({ body: bodyOf(incoming), properties });
  if (decoded === undefined || decoded === null) return undefined;
  if (!isRecord(decoded)) throw new TypeError('It must return an object or undefined, and not a promise.');
  if (!decoded.type) throw new TypeError('It gave no type.');
  return createCloudEvent({
    ...decoded,
    id: decoded.id ?? idOf(incoming) ?? crypto.randomUUID(),
    // Two services that each count their messages from 1 must not be taken for one.
    source: decoded.source ?? `/decoded/${encodeURIComponent(decoded.type)}`,
  });
}

/** The CloudEvent that a message is, or that `decode` makes of it. Whatever it throws, it would throw again. */
export function cloudEventOf(incoming: Incoming, decode: Decode | undefined): CloudEvent {
  let refusal: unknown;
  try {
    if (incoming.fault === undefined) return checkCloudEvent(incoming.message);
    refusal = new DurachartError('invalid_event', incoming.fault);
  } catch (error) {
    refusal = error;
  }
  try {
    const event = decode && !isRefusedJson(incoming) && decodeWith(decode, incoming);
    if (event) return event;
  } catch (error) {
    throw new DurachartError('invalid_event', `The decode hook failed: ${messageOf(error)}`);
  }
  throw refusal;
}
