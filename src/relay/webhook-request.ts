import { createHash } from 'node:crypto';
import { signWebhook } from '../messaging/webhook.ts';

/** What is used of an amqplib message. */
export interface Consumed {
  content: Uint8Array;
  properties: { contentType?: unknown; messageId?: unknown; headers?: Record<string, unknown> | undefined };
}

const PRINTABLE = /^[!-~]([ -~]{0,998}[!-~])?$/;

/** The HTTP binding's encoding, for a value that AMQP carried as it is. */
function encodeAttribute(value: unknown): string {
  return String(value)
    .toWellFormed()
    .replace(/[^!#$&-~]/gu, encodeURIComponent);
}

/**
 * The headers for one attempt. Of the message's own headers only binary-mode attributes and the trace context
 * are passed on, so that a publisher cannot set `Authorization` or `Host`.
 */
export async function webhookHeaders(
  { content, properties }: Consumed,
  secrets: string[],
): Promise<Record<string, string>> {
  const printable = (value: unknown): value is string => typeof value === 'string' && PRINTABLE.test(value);
  const { contentType, messageId, headers: carried } = properties;
  const headers: Record<string, string> = {};
  if (printable(contentType)) headers['content-type'] = contentType;
  if (printable(carried?.traceparent)) headers.traceparent = carried.traceparent;
  for (const [name, value] of Object.entries(carried ?? {})) {
    const attribute = /^(?:ce[-_]|cloudevents[:_])([a-z0-9]+)$/i.exec(name)?.[1]?.toLowerCase();
    if (attribute && attribute !== 'datacontenttype' && value !== null) {
      headers[`ce-${attribute}`] = encodeAttribute(value);
    }
  }
  // The id must be the same for each attempt, and may have no dot, which separates the signed parts.
  const id = createHash('sha256')
    .update(`${String(messageId)}\n`)
    .update(content)
    .digest('base64url');
  return { ...headers, ...(await signWebhook(secrets, `msg_${id}`, content, Date.now())) };
}
