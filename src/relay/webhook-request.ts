import { createHash, randomUUID } from 'node:crypto';
import type { AmqpMessage } from '../messaging/consuming/amqp-types.ts';
import { httpHeadersOf } from '../messaging/consuming/http-headers.ts';
import { type Incoming, namesItself, withEnvelope } from '../messaging/incoming.ts';
import { readProperties } from '../messaging/properties.ts';
import { readMessages } from '../messaging/read-messages.ts';
import { subjectsOf } from './subjects.ts';

/** What every attempt to post one message has in common. */
export interface WebhookRequest {
  id: string;
  headers: Record<string, string>;
  subjects: string[];
}

/**
 * A message that has an id gets the same webhook id whenever the broker delivers it. One that has none gets a
 * new one, since an equal body may be another message. There is no dot in it, which separates the signed parts.
 */
function webhookIdOf(
  { content, properties: { messageId } }: AmqpMessage,
  batch: Incoming[],
  headers: Headers,
): string {
  const isNamedInBody = !headers.has('ce-specversion') && batch.some(({ message }) => namesItself(message));
  if (!messageId && !isNamedInBody) return `msg_${randomUUID()}`;
  return `msg_${createHash('sha256')
    .update(`${String(messageId)}\n`)
    .update(content)
    .digest('base64url')}`;
}

export function webhookRequestOf(message: AmqpMessage, queue: string, orderBy: string[]): WebhookRequest {
  const headers = httpHeadersOf(message, queue);
  const sent = new Headers(headers);
  const batch = withEnvelope(readMessages(message.content, sent), { properties: readProperties(sent) });
  return { id: webhookIdOf(message, batch, sent), headers, subjects: subjectsOf(batch, orderBy) };
}
