import { isRecord } from '../../core/is-record.ts';
import { TEXT_PROPERTIES } from '../properties.ts';
import type { AmqpMessage } from './amqp-types.ts';

const PRINTABLE = /^[!-~]([ -~]{0,998}[!-~])?$/;
const ATTRIBUTE = /^(?:ce[-_]|cloudevents[:_])([a-z0-9]+)$/i;

/** Servers take about 16 KiB of headers in all. */
const LONGEST_TABLE = 8000;

/** As seconds this is in the year 5138, and as milliseconds in 1973. */
const LEAST_MILLISECONDS = 1e11;

function isPrintable(value: unknown): value is string {
  return typeof value === 'string' && PRINTABLE.test(value);
}

/** The encoding of CloudEvents' HTTP binding. */
function percentEncode(text: string): string {
  return text.toWellFormed().replace(/[^!#$&-~]/gu, encodeURIComponent);
}

/** AMQP counts seconds, but many publishers write milliseconds. */
function timeOf(stamp: unknown): string {
  const count = Number(stamp);
  const time = new Date(count < LEAST_MILLISECONDS ? count * 1000 : count);
  return time.getUTCFullYear() <= 9999 ? time.toISOString() : String(stamp);
}

/** The JSON form of a value of an AMQP table. amqplib marks the types that JavaScript lacks with `!`. */
function plainValue(value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (value instanceof Uint8Array) return new TextDecoder().decode(value);
  if (Array.isArray(value)) return value.map(plainValue);
  if (!isRecord(value)) return value;
  if (value['!'] === 'timestamp') return timeOf(value.value);
  if (value['!'] === 'decimal' && isRecord(value.value)) {
    return Number(value.value.digits) / 10 ** Number(value.value.places);
  }
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, plainValue(member)]));
}

function textOf(value: unknown): string {
  const plain = plainValue(value);
  return typeof plain === 'object' ? JSON.stringify(plain) : String(plain);
}

/** The publisher's headers as one JSON object. Those that do not fit are counted under `omitted-headers`. */
function tableOf(entries: [string, unknown][]): string {
  const kept: [string, unknown][] = [];
  let length = 0;
  for (const [name, value] of entries) {
    const entry: [string, unknown] = [name, plainValue(value)];
    const added = percentEncode(JSON.stringify(entry)).length;
    if (length + added > LONGEST_TABLE) continue;
    kept.push(entry);
    length += added;
  }
  if (kept.length < entries.length) kept.push(['omitted-headers', entries.length - kept.length]);
  return percentEncode(JSON.stringify(Object.fromEntries(kept)));
}

/**
 * A broker's message as HTTP headers: binary-mode attributes as `ce-…`, and its properties as `amqp-…`. No
 * header keeps a name that the publisher chose, so that a publisher cannot set `Authorization` or `Host`.
 */
export function httpHeadersOf({ fields, properties }: AmqpMessage, queue?: string): Record<string, string> {
  const { contentType, headers: carried } = properties;
  const headers: Record<string, string> = {};
  if (isPrintable(contentType)) headers['content-type'] = contentType;
  if (isPrintable(carried?.traceparent)) headers.traceparent = carried.traceparent;

  const all: Record<string, unknown> = { ...fields, ...properties, queue };
  for (const [name, header] of [...TEXT_PROPERTIES, ['priority', 'amqp-priority']]) {
    const value = all[name];
    if (value === undefined || value === '') continue;
    headers[header] = percentEncode(name === 'timestamp' ? timeOf(value) : String(value));
  }

  const others: [string, unknown][] = [];
  for (const [name, value] of Object.entries(carried ?? {})) {
    const attribute = ATTRIBUTE.exec(name)?.[1]?.toLowerCase();
    if (!attribute) others.push([name, value]);
    else if (attribute !== 'datacontenttype' && value !== null) {
      headers[`ce-${attribute}`] = percentEncode(textOf(value));
    }
  }
  if (others.length > 0) headers['amqp-headers'] = tableOf(others);
  return headers;
}
