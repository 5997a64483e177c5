import { expect, it } from 'vitest';
import { copyOf } from '../../src/core/copy.ts';

class Stack extends Array {}

it.each(
  Object.entries({
    object: () => ({ list: [{}] }),
    'object with no prototype': () => Object.assign(Object.create(null), { a: 1 }),
    'member named __proto__': () => JSON.parse('{"__proto__":{"a":1}}'),
    'subclass of Array': () => Stack.of(1),
    Map: () => new Map([[{ key: 1 }, { item: 1 }]]),
    Set: () => new Set([{ item: 1 }]),
    Date: () => new Date(5),
    URL: () => new URL('https://example.com/a'),
    Buffer: () => Buffer.from('abc'),
    Float64Array: () => Float64Array.of(1.5),
    ArrayBuffer: () => Uint8Array.of(1).buffer,
  }),
)('copies a %s, in its class', (_, make) => {
  const value = make();
  const copy = copyOf(value);
  expect(copy).not.toBe(value);
  expect(copy).toStrictEqual(make());
  expect(Object.getPrototypeOf(copy)).toBe(Object.getPrototypeOf(value));
});

it('shares nothing that lies within', () => {
  const make = () => ({
    map: new Map([[{}, {}]]),
    set: new Set([{}]),
    list: [{}],
    bytes: Buffer.from('abc'),
  });
  const value = make();
  const { map, set, list, bytes } = copyOf(value);
  for (const object of [...map.keys(), ...map.values(), ...set, ...list]) object.changed = true;
  bytes.fill(0);
  expect(value).toStrictEqual(make());
});

it('keeps cycles, takes any depth, and leaves alone what is not data', () => {
  const others = [new Error('kept'), () => {}, new Response()];
  const value = { others, deep: {} };
  value.self = value;
  for (let depth = 0; depth < 20_000; depth++) value.deep = { deep: value.deep };
  const copy = copyOf(value);
  expect(copy.self === copy && copy.deep !== value.deep).toBe(true);
  expect(copy.others.map((other) => others.indexOf(other))).toEqual([0, 1, 2]);
});
