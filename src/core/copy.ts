import { serializerOf } from './serializers.ts';

const CLONED = /^\[object (Date|ArrayBuffer|DataView|(Big)?(Int|Uint|Float)\d+(Clamped)?Array)\]$/;

function emptyLike(value: object): object | undefined {
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) return {};
  if (prototype === null) return Object.create(null);
  if (Array.isArray(value)) return Object.setPrototypeOf([], Object(prototype));
  if (prototype === Map.prototype) return new Map();
  return prototype === Set.prototype ? new Set() : undefined;
}

function copyWhole(value: object): object {
  const serializer = serializerOf(value);
  if (serializer) return Object(serializer.deserialize(copyOf(serializer.serialize(value))));
  if (value instanceof URL) return new URL(value);
  // A Buffer is a view of a pool that others share, and only its own part is copied.
  if (value instanceof Uint8Array) return Uint8Array.prototype.slice.call(value);
  const isCloned = CLONED.test(Object.prototype.toString.call(value));
  return isCloned ? Object.setPrototypeOf(structuredClone(value), Object.getPrototypeOf(value)) : value;
}

/** A deep copy of data. What is not data, such as an actor, a function or an error, stays the very same. */
export function copyOf<T>(root: T): T {
  const copies = new Map<unknown, unknown>();
  const unfilled: [object, object][] = [];

  function copy<TValue>(value: TValue): TValue {
    if (typeof value !== 'object' || value === null) return value;
    if (!copies.has(value)) {
      const empty = serializerOf(value) ? undefined : emptyLike(value);
      if (empty) unfilled.push([value, empty]);
      copies.set(value, empty ?? copyWhole(value));
    }
    return copies.get(value) as TValue;
  }

  const result = copy(root);
  for (const [from, to] of unfilled) {
    if (from instanceof Map && to instanceof Map)
      for (const [key, item] of from) to.set(copy(key), copy(item));
    else if (from instanceof Set && to instanceof Set) for (const item of from) to.add(copy(item));
    else if (Array.isArray(from) && Array.isArray(to))
      for (let at = 0; at < from.length; at++) to[at] = copy(from[at]);
    else {
      // Members are defined and not assigned, so that `__proto__` is a key like any other.
      for (const [key, member] of Object.entries(from))
        Object.defineProperty(to, key, {
          value: copy(member),
          enumerable: true,
          writable: true,
          configurable: true,
        });
    }
  }
  return result;
}
