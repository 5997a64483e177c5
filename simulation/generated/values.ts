import { Buffer } from 'node:buffer';
import { forgetSerializer, registerSerializer } from '../../src/core/serializers.ts';

class Tally extends Map<string, number> {}

class Decimal {
  readonly #digits: string;

  constructor(digits: string) {
    this.#digits = digits;
  }

  toString(): string {
    return this.#digits;
  }
}

/** Says whether the deployed code registers its serializer. It holds for the whole process. */
export function deploySerializer(isRegistered: boolean): void {
  const deserialize = (digits: string): Decimal => new Decimal(digits);
  if (isRegistered) registerSerializer(Decimal, { name: 'Decimal', serialize: String, deserialize });
  else forgetSerializer(Decimal);
}

deploySerializer(true);

function hiding(error: Error): Error {
  return Object.defineProperty(error, 'issues', { value: [{ path: ['total'] }], enumerable: false });
}

function cycle(): object {
  const ring: Record<string, unknown> = { name: 'ring' };
  ring.self = ring;
  return ring;
}

/** Values that must read the same after they were stored. Each call makes a new one. */
export const values = {
  nothing: () => undefined,
  plain: () => ({ list: [1, 'two', null, undefined], nested: { $: -0, infinite: Infinity } }),
  buffer: () => Buffer.from('hi'),
  bytes: () => new Uint16Array([1, 2, 65_535]),
  map: () => new Map<unknown, unknown>([[{ key: 1 }, new Set([1n, 'a'])]]),
  subclass: () => new Tally([['a', 1]]),
  registered: () => ({ total: new Decimal('1.50'), parts: new Set([new Decimal('0.75')]) }),
  date: () => new Date(86_400_000),
  pattern: () => [/a+/giu, new URL('https://example.com/a?b')],
  error: () => new RangeError('out of range', { cause: new Error('the cause') }),
  'hidden members': () => hiding(new Error('invalid')),
  cycle,
  'own __proto__': (): unknown => JSON.parse('{"__proto__":{"a":1}}'),
  'many bytes': () => new Uint8Array(900_000),
  'long text': () => 'x'.repeat(900_000),
} satisfies Record<string, () => unknown>;

export type ValueName = keyof typeof values;

/** Text that is equal for values that read the same. It leaves out what is not kept: stacks, and classes with no serializer. */
export function describe(value: unknown, within: unknown[] = []): string {
  if (typeof value === 'string') return value.length > 1000 ? `text(${value.length})` : JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : String(value);
  if (within.includes(value)) return `cycle(${within.length - within.indexOf(value)})`;
  const inner = (member: unknown): string => describe(member, [...within, value]);
  if (Array.isArray(value)) return `[${value.map(inner).join(', ')}]`;
  if (value instanceof Map) return `Map${inner([...value])}`;
  if (value instanceof Set) return `Set${inner([...value])}`;
  if (value instanceof Date) return `Date(${value.getTime()})`;
  if (value instanceof Decimal) return `Decimal(${value})`;
  if (value instanceof RegExp || value instanceof URL) return `${value.constructor.name}(${value})`;
  if (ArrayBuffer.isView(value)) {
    const head = new Uint8Array(value.buffer, value.byteOffset, Math.min(value.byteLength, 8));
    return `${value.constructor.name}(${value.byteLength}: ${head.join(' ')})`;
  }
  const isError = value instanceof Error;
  const keys = Object.getOwnPropertyNames(value).filter(
    (key) => !isError || !['stack', 'name'].includes(key),
  );
  const members = keys.sort().map((key) => `${key}: ${inner(Reflect.get(value, key))}`);
  return `${isError ? value.name : ''}{${members.join(', ')}}`;
}

/** A value that travels with its name, so that whoever gets it knows what it should be. */
export interface Labelled {
  name: ValueName;
  value: unknown;
}

export function labelled(name: ValueName): Labelled {
  return { name, value: values[name]() };
}

/** How it differs from what it was, if it does. */
export function damageTo(given: Labelled | undefined): string | undefined {
  const [actual, expected] = [describe(given?.value), describe(given && values[given.name]())];
  return actual === expected ? undefined : `${expected} has become ${actual}.`;
}

/** Messages count attempts, which a restart adds to. So errors are compared by name. */
export function nameOf(error: unknown): string {
  return error instanceof Error ? error.name : describe(error);
}
