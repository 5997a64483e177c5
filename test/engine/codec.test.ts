import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { decode, encode } from '../../src/engine/codec.ts';
import { RetriesExhaustedError, TimeoutError } from '../../src/engine/errors.ts';
import { toJson } from '../../src/engine/json.ts';

it('keeps any storable value, as one line of well-formed text', () => {
  const key = fc.string().filter((text) => text !== '__proto__');
  const anything = fc.anything({
    key,
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    stringUnit: 'binary',
  });
  fc.assert(
    fc.property(anything, (value) => {
      const text = encode(value);
      expect(text).not.toMatch(/[\t\n]/);
      expect(text.isWellFormed()).toBe(true);
      expect(decode(text)).toEqual(value);
    }),
    { seed: 1, numRuns: 500 },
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
  expect(decode(encode({ error })).error.message).toBe('loop');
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
