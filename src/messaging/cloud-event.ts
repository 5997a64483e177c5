import { fromBase64, toBase64 } from '../core/base64.ts';
import { compact } from '../core/codec.ts';
import { DurachartError } from '../core/errors.ts';
import { isRecord } from '../core/is-record.ts';
import { toJson } from '../core/json.ts';

/** A CloudEvent 1.0 in its JSON format. */
export interface CloudEvent<TData = unknown> {
  specversion: '1.0';
  id: string;
  source: string;
  type: string;
  subject?: string;
  time?: string;
  datacontenttype?: string;
  dataschema?: string;
  data?: TData;
  data_base64?: string;
  traceparent?: string;
  [extension: string]: unknown;
}

export const STRUCTURED_TYPE = 'application/cloudevents+json';

const REQUIRED = ['specversion', 'id', 'source', 'type'];
const TEXTS = [...REQUIRED, 'subject', 'time', 'datacontenttype', 'dataschema'];

export function malformed(cause: string): DurachartError {
  return new DurachartError('invalid_event', `The message is not a CloudEvent 1.0: ${cause}.`);
}

/** Data of no stated type is JSON. */
export function isJsonType(contentType: string | null | undefined): boolean {
  return !contentType || /^[^;]*[/+]json\s*(;|$)/i.test(contentType);
}

function checkAttribute(name: string, value: unknown): void {
  const shown = JSON.stringify(name.slice(0, 40));
  if (!/^[a-z0-9]+$/.test(name)) throw malformed(`the attribute name ${shown} is not all a-z and 0-9`);
  if (TEXTS.includes(name)) {
    if (typeof value !== 'string' || value === '') throw malformed(`${shown} must be text, and not empty`);
  } else if (typeof value === 'object' || (typeof value === 'number' && value !== (value | 0))) {
    throw malformed(`${shown} must be text, a boolean or a 32-bit integer`);
  }
}

/** Checks a parsed message. The result has no `null` attribute, since that means the same as none. */
export function checkCloudEvent(message: unknown): CloudEvent {
  if (!isRecord(message)) throw malformed('it is not a JSON object');
  // Serialisers that write every member put a `null` for data beside `data_base64`.
  const nullIsData = typeof message.data_base64 !== 'string';
  const members = Object.entries(message).filter(
    ([name, value]) => value !== undefined && (value !== null || (name === 'data' && nullIsData)),
  );
  const event = Object.fromEntries(members) as CloudEvent;
  for (const name of REQUIRED) if (!(name in event)) throw malformed(`"${name}" is missing`);
  if (event.specversion !== '1.0') throw malformed('"specversion" must be "1.0"');
  for (const [name, value] of members) {
    if (name !== 'data' && name !== 'data_base64') checkAttribute(name, value);
  }
  if (event.time && !/^\d{4}-\d\d-\d\dt\d\d:\d\d:\d\d(\.\d+)?(z|[+-]\d\d:\d\d)$/i.test(event.time)) {
    throw malformed('"time" must be an RFC 3339 timestamp');
  }
  if ('data_base64' in event) {
    if ('data' in event) throw malformed('it has both "data" and "data_base64"');
    try {
      fromBase64(event.data_base64!);
    } catch {
      throw malformed('"data_base64" is not base64');
    }
  }
  return event;
}

/** Makes an event that is plain JSON. Bytes become `data_base64`; other data is written as callers see it. */
export function createCloudEvent({ data, ...attributes }: Record<string, unknown>): CloudEvent {
  const payload =
    data instanceof Uint8Array
      ? { datacontenttype: 'application/octet-stream', data_base64: toBase64(data) }
      : data !== undefined && { datacontenttype: 'application/json', data: JSON.parse(toJson(data)) };
  return checkCloudEvent({ specversion: '1.0', ...payload, ...compact(attributes) });
}

export function sourceOf(machine: string): string {
  return `/machines/${encodeURIComponent(machine)}`;
}
