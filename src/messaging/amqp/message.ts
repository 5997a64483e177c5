import { fromBase64, toBase64 } from '../../core/base64.ts';
import { compact } from '../../core/codec.ts';
import { isRecord } from '../../core/is-record.ts';
import { checkShortString } from './http-api.ts';

export type Table = Record<string, unknown>;

export interface MessageProperties {
  contentType?: string;
  contentEncoding?: string;
  headers?: Table;
  deliveryMode?: number;
  priority?: number;
  correlationId?: string;
  replyTo?: string;
  expiration?: string;
  messageId?: string;
  timestamp?: number;
  type?: string;
  userId?: string;
  appId?: string;
  clusterId?: string;
}

export interface PublishOptions extends Omit<MessageProperties, 'deliveryMode' | 'expiration' | 'clusterId'> {
  persistent?: boolean;
  deliveryMode?: boolean | number;
  expiration?: string | number;
  /** If no queue takes the message, the channel emits `return`. */
  mandatory?: boolean;
  CC?: string | string[];
  BCC?: string | string[];
}

/** A `Buffer` where there is one; otherwise bytes with its `toString`. */
export interface Content extends Uint8Array {
  toString(encoding?: 'utf8' | 'utf-8' | 'base64' | 'hex'): string;
}

export interface Message<TFields> {
  content: Content;
  fields: TFields & { exchange: string; routingKey: string };
  properties: MessageProperties;
}

const TEXT_PROPERTIES = [
  'contentType',
  'contentEncoding',
  'correlationId',
  'replyTo',
  'expiration',
  'messageId',
  'type',
  'userId',
  'appId',
] as const;

function toTableValue(name: string, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((member) => toTableValue(name, member));
  if (isRecord(value) && !('!' in value)) return toTable(value);
  if (typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)) return value;
  throw new TypeError(
    `Over HTTP "${name}" can hold only text, numbers, booleans, and lists and tables of those.`,
  );
}

/** Checks headers or arguments. JSON would change what it cannot carry without a word. */
export function toTable(table: Table | null | undefined): Table {
  return Object.fromEntries(
    Object.entries(table ?? {})
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [checkShortString('A key of a table', name), toTableValue(name, value)]),
  );
}

function checkWhole(name: string, value: number | undefined, most: number): number | undefined {
  if (value === undefined || (Number.isInteger(value) && value >= 0 && value <= most)) return value;
  throw new TypeError(`${name} must be a whole number from 0 to ${most}.`);
}

function deliveryModeOf({ persistent, deliveryMode }: PublishOptions): number | undefined {
  if (persistent !== undefined) return persistent ? 2 : 1;
  return typeof deliveryMode === 'number' ? deliveryMode : deliveryMode ? 2 : undefined;
}

export function toProperties(options: PublishOptions): MessageProperties {
  const listOf = (keys: string | string[] | undefined): string[] | undefined =>
    keys === undefined ? undefined : [keys].flat().map((key) => checkShortString('CC or BCC', String(key)));
  const properties: MessageProperties = {
    headers: toTable({
      ...options.headers,
      ...compact({ CC: listOf(options.CC), BCC: listOf(options.BCC) }),
    }),
    deliveryMode: checkWhole('deliveryMode', deliveryModeOf(options), 255),
    priority: checkWhole('priority', options.priority, 255),
    timestamp: checkWhole('timestamp', options.timestamp, Number.MAX_SAFE_INTEGER),
  };
  for (const name of TEXT_PROPERTIES) {
    const value = name === 'expiration' ? options.expiration?.toString() : options[name];
    if (value !== undefined) properties[name] = checkShortString(name, value);
  }
  return compact(properties);
}

function renameKeys(object: object, rename: (name: string) => string): Table {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [rename(name), value]));
}

/** The HTTP API knows snake case alone, and ignores other names. */
export function toApiProperties(properties: MessageProperties): Table {
  return renameKeys(properties, (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`));
}

export function fromApiProperties(properties: object): MessageProperties {
  return renameKeys(properties, (name) => name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()));
}

export function toContent(base64: string): Content {
  const bytes = fromBase64(base64);
  const { Buffer } = globalThis as { Buffer?: { from(bytes: Uint8Array): Content } };
  if (Buffer) return Buffer.from(bytes);
  const toString = (encoding = 'utf8'): string => {
    if (encoding === 'base64') return toBase64(bytes);
    if (encoding === 'hex') return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
    return new TextDecoder(encoding).decode(bytes);
  };
  return Object.defineProperty(bytes, 'toString', { value: toString });
}
