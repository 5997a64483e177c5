import { isRecord } from '../core/is-record.ts';

/** What a broker or a Queue says about a message, beside its body. The names are amqplib's. */
export interface MessageProperties {
  /** The queue that it was taken from. */
  queue?: string;
  exchange?: string;
  routingKey?: string;
  type?: string;
  messageId?: string;
  correlationId?: string;
  replyTo?: string;
  appId?: string;
  userId?: string;
  contentType?: string;
  contentEncoding?: string;
  expiration?: string;
  priority?: number;
  /** RFC 3339. */
  timestamp?: string;
  /** The publisher's own headers, as JSON. */
  headers?: Record<string, unknown>;
}

/** The HTTP header that carries each property which is text. */
export const TEXT_PROPERTIES = [
  ['queue', 'amqp-queue'],
  ['exchange', 'amqp-exchange'],
  ['routingKey', 'amqp-routing-key'],
  ['type', 'amqp-type'],
  ['messageId', 'amqp-message-id'],
  ['correlationId', 'amqp-correlation-id'],
  ['replyTo', 'amqp-reply-to'],
  ['appId', 'amqp-app-id'],
  ['userId', 'amqp-user-id'],
  ['contentType', 'amqp-content-type'],
  ['contentEncoding', 'amqp-content-encoding'],
  ['expiration', 'amqp-expiration'],
  ['timestamp', 'amqp-timestamp'],
] as const;

/** Some senders do not encode at all, so a % that starts no escape stands for itself. It throws on bad UTF-8. */
export function percentDecode(value: string): string {
  return value.replace(/(%[0-9a-f]{2})+/gi, decodeURIComponent);
}

function textOf(value: string): string {
  try {
    return percentDecode(value);
  } catch {
    return value;
  }
}

/** What is not a JSON object is kept as text, for the operator who looks for the cause. */
function tableOf(text: string): Record<string, unknown> {
  try {
    const table: unknown = JSON.parse(text);
    return isRecord(table) ? table : { 'amqp-headers': text };
  } catch {
    return { 'amqp-headers': text };
  }
}

/** Reads the `amqp-…` headers of a request. No other is kept, since others hold credentials. */
export function readProperties(headers: Headers): MessageProperties {
  const properties: MessageProperties = {};
  // LavinMQ's shovel names the message in this way.
  const shovelled = headers.get('x-message-id');
  if (shovelled) properties.messageId = shovelled;
  for (const [name, header] of TEXT_PROPERTIES) {
    const value = headers.get(header);
    if (value) properties[name] = textOf(value);
  }
  const priority = headers.get('amqp-priority');
  if (priority && /^\d{1,3}$/.test(priority)) properties.priority = Number(priority);
  const table = headers.get('amqp-headers');
  if (table) properties.headers = tableOf(textOf(table));
  return properties;
}
