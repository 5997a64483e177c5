import { toBase64 } from '../core/base64.ts';
import { messageOf } from '../core/errors.ts';
import { isRecord } from '../core/is-record.ts';
import { decodeJson } from '../core/read-json.ts';
import { isJsonType, malformed } from './cloud-event.ts';
import type { Incoming } from './incoming.ts';
import { percentDecode } from './properties.ts';

function strictText(bytes: Uint8Array, charset = 'utf-8'): string | undefined {
  try {
    return new TextDecoder(charset, { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** Keeps the evidence for an operator. Only CloudEvent headers are kept, since others hold credentials. */
function unreadable(bytes: Uint8Array, headers: Headers, error: unknown): Incoming {
  const body = strictText(bytes);
  const kept = [...headers].filter(([name]) => /^(ce-|content-type$)/.test(name));
  return {
    message: {
      headers: Object.fromEntries(kept),
      ...(body === undefined ? { bodyBase64: toBase64(bytes) } : { body }),
    },
    fault: messageOf(error),
  };
}

function decodeHeader(name: string, value: string): string {
  const unquoted = /^".*"$/.test(value) ? value.slice(1, -1).replace(/\\(.)/g, '$1') : value;
  try {
    return percentDecode(unquoted);
  } catch {
    throw malformed(`the header ${name} is not percent-encoded UTF-8`);
  }
}

function dataOf(bytes: Uint8Array, contentType: string | null): object {
  if (bytes.length === 0) return {};
  if (isJsonType(contentType)) {
    try {
      return { data: decodeJson(bytes, contentType) };
    } catch (error) {
      if (contentType) throw error;
    }
  } else if (/^(text\/|[^;]*[/+]xml\s*(;|$))/i.test(contentType!)) {
    const data = strictText(bytes, /charset="?([\w-]+)/i.exec(contentType!)?.[1]);
    if (data !== undefined) return { data };
  }
  return { data_base64: toBase64(bytes) };
}

/** The structured form of a binary-mode event, so that one form is checked, parked and replayed. */
function fromBinaryMode(bytes: Uint8Array, headers: Headers): unknown {
  const attributes = [...headers]
    .filter(([name]) => name.startsWith('ce-'))
    .map(([name, value]) => {
      if (/^ce-data(contenttype|_base64)?$/.test(name)) throw malformed(`the header ${name} is not allowed`);
      return [name.slice(3), decodeHeader(name, value)];
    });
  const type = headers.get('content-type');
  return {
    ...Object.fromEntries(attributes),
    ...(type && { datacontenttype: type }),
    ...dataOf(bytes, type),
  };
}

function looksLikeBatch(body: unknown): boolean {
  return Array.isArray(body) && body.some((member) => isRecord(member) && 'specversion' in member);
}

/** Reads a body in any of the HTTP binding's modes. A batch gives a list. It never throws. */
export function readMessages(bytes: Uint8Array, headers: Headers): Incoming | Incoming[] {
  const contentType = headers.get('content-type');
  const [structured, batch] = /^application\/cloudevents(-batch)?/i.exec(contentType ?? '') ?? [];
  try {
    if (!structured && headers.has('ce-specversion')) return { message: fromBinaryMode(bytes, headers) };
    // Brokers' webhooks drop or replace the content type, so only its charset is heeded.
    const message = decodeJson(bytes, contentType?.replace(/^[^;]*/, 'application/json') ?? null);
    if (message === undefined) throw malformed('the body is empty');
    if (!batch && (structured || !looksLikeBatch(message))) return { message };
    if (!Array.isArray(message)) throw malformed('a batch must be an array of events');
    return message.map((member: unknown) => ({ message: member }));
  } catch (error) {
    return unreadable(bytes, headers, error);
  }
}
