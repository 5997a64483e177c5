import { isDeepStrictEqual } from 'node:util';
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { decode, encode } from '../../src/core/codec.ts';
import { RetriesExhaustedError, TimeoutError } from '../../src/core/errors.ts';
import { toJson } from '../../src/core/json.ts';

it('keeps any storable value, as one line of well-formed text', () => {
  const key = fc.oneof(fc.string(), fc.constantFrom('$', 'v', '__proto__', 'constructor', '1'));
  const anything = fc.anything({
    key,
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withNullPrototype: true,
    stringUnit: 'binary',
  });
  fc.assert(
    fc.property(anything, (value) => {
      const text = encode(value);
      expect(text).not.toMatch(/[\t\n]/);
      expect(text.isWellFormed()).toBe(true);
      expect(isDeepStrictEqual(decode(text), value)).toBe(true);
    }),
    { seed: 1, numRuns: 2000 },
  );
});

it('keeps the types and causes of errors, and leaves out members that cannot be stored', () => {
  const cause = Object.assign(new TimeoutError('slow'), { status: 504, socket: new WeakMap() });
  const back = decode(encode(new RetriesExhaustedError('gave up', { cause })));
  expect(back).toBeInstanceOf(RetriesExhaustedError);
  expect(back.cause).toBeInstanceOf(TimeoutError);
  expect({ ...back.cause }).toEqual({ status: 504 });
});

it('keeps an error that is its own cause', () => {
  const error = new Error('loop');
  error.cause = error;
  const back = decode(encode({ error })).error;
  expect([back.message, back.cause === back]).toEqual(['loop', true]);
});

it('keeps which objects are the same one, also after a member that was left out', () => {
  const shared = [
    new URL('https://example.com/'),
    /a/gi,
    new Uint8Array([1, 2, 3]).subarray(1),
    new ArrayBuffer(2),
    new Date(1),
  ];
  const error = Object.assign(new Error('no'), { client: { shared, close() {} } });
  const back = decode(encode([error, new Map([[shared, new Set(shared)]]), shared]));
  const [[key, set]] = back[1];
  expect(back[2]).toEqual(shared);
  expect([key === back[2], key.every((item) => set.has(item))]).toEqual([true, true]);
});

it('reads back the deepest value that it writes, and refuses a deeper one', () => {
  const nested = (depth) => Array.from({ length: depth }).reduce((inner) => new Map([[0, inner]]), 0);
  expect(encode(decode(encode(nested(1000))))).toBe(encode(nested(1000)));
  expect(() => encode(nested(1001))).toThrow(/more than 1000 levels/);
});

it('keeps a key named __proto__ as a key', () => {
  const back = decode(encode(JSON.parse('{"__proto__":{"admin":true}}')));
  expect([Object.keys(back), back.admin]).toEqual([['__proto__'], undefined]);
});

it.each([
  [{ a: [{ b: () => {} }] }, 'a[0].b'],
  [{ client: new (class Client {})() }, 'client'],
  [{ pending: Promise.resolve() }, 'pending'],
  [{ mark: Symbol('x') }, 'mark'],
])('refuses %o with its path', (value, path) => {
  expect(() => encode(value)).toThrow(expect.objectContaining({ code: 'not_storable', details: { path } }));
});

it('shows rich values to callers as JSON', () => {
  const shared = { n: 1 };
  const value = {
    at: new Date(0),
    big: 5n,
    set: new Set([shared]),
    map: new Map([['k', shared]]),
    bytes: new Uint8Array([255]),
    error: new TypeError('no'),
  };
  value.self = value;
  expect(JSON.parse(toJson(value))).toEqual({
    at: '1970-01-01T00:00:00.000Z',
    big: '5',
    set: [{ n: 1 }],
    map: [['k', { n: 1 }]],
    bytes: '/w==',
    error: { name: 'TypeError', message: 'no' },
    self: '[Circular]',
  });
});
