import { fromBase64, toBase64 } from './base64.ts';
import { errorClassOf, errorPrototype } from './error-classes.ts';
import { deserialize, serializerOf, Unreadable } from './serializers.ts';

/**
 * Values that JSON would lose, as JSON. Each becomes `{ "$": type, "v": content }`, and so does an object that
 * has a "$" of its own. An object met again is `Ref`, with its number in the order of first meeting.
 *
 * This is part of the stored format, which a library's next version could change; and the libraries that do
 * the same would be a tenth of the smallest application's bundle.
 */
export type Converter = (value: unknown) => unknown;

export interface FlattenHooks {
  /** The stored form of a reference to an actor, and a falsy value for all else. */
  flattenActor?: Converter;
  /** Told of each value that will come back as its base class. */
  onSubclass?(subclass: Subclass): void;
}

export interface Subclass {
  path: string;
  name: string;
  base: string;
}

export interface ReviveHooks {
  reviveActor?: Converter;
  onUnreadable?(value: Unreadable): void;
}

/** `as` is the class of bytes that were Node's `Buffer`. */
type Tagged = { $: string; v?: unknown; as?: 'Buffer' };
/** What an error has beyond its name, message and members: the class that its name does not say, and hidden keys. */
type ErrorTraits = { base?: string; hidden?: string[] };
type Entries = [string, unknown][];

/** Well within the stack, so that whatever is written can be read. */
const MAX_DEPTH = 1000;
const BYTES = /^((Big)?(Int|Uint|Float)\d+(Clamped)?Array|ArrayBuffer|DataView)$/;
const BUILT_IN = ['Array', 'Date', 'URL', 'RegExp', 'Set', 'Map'];
const nodeBuffer = (globalThis as { Buffer?: { prototype: object; from(bytes: ArrayBuffer): object } })
  .Buffer;
const builtIn = globalThis as unknown as Record<string, new (content: unknown) => object>;

const ALWAYS_HIDDEN = ['name', 'cause', 'errors'];

export function pathOf(steps: string[]): string {
  return steps.slice(0, 20).join('').replace(/^\./, '');
}

/** `path` ends at the value that is refused when this throws. */
export function flatten(root: unknown, path: string[], { flattenActor, onSubclass }: FlattenHooks): unknown {
  const seen = new Map<unknown, number>();
  const serializing = new Set<unknown>();

  function at(step: string, value: unknown): unknown {
    if (path.push(step) > MAX_DEPTH) throw new Error(`it nests more than ${MAX_DEPTH} levels`);
    const flat = visit(value);
    path.pop();
    return flat;
  }

  /** Errors from libraries often carry sockets or responses. Those members are left out. */
  function membersOf(error: Error): Entries {
    const keys = new Set([
      ...Object.getOwnPropertyNames(error),
      ...['cause', 'errors', 'code'].filter((key) => key in error),
    ]);
    for (const key of ['name', 'message', 'stack']) keys.delete(key);
    return [...keys].flatMap((key): Entries => {
      const [depth, count] = [path.length, seen.size];
      try {
        return [[key, at(`.${key}`, error[key as 'name'])]];
      } catch {
        path.length = depth;
        for (const [object, index] of seen) if (index >= count) seen.delete(object);
        return [];
      }
    });
  }

  function flattenError(error: Error): Tagged {
    const members = membersOf(error);
    const traits: ErrorTraits = {};
    const base = errorClassOf(error);
    if (base !== undefined && base !== error.name) traits.base = base;
    for (const [key] of members) {
      if (!ALWAYS_HIDDEN.includes(key) && !Object.prototype.propertyIsEnumerable.call(error, key))
        (traits.hidden ??= []).push(key);
    }
    const v = [String(error.name), String(error.message), members];
    return { $: 'Error', v: traits.base || traits.hidden ? [...v, traits] : v };
  }

  function flattenClass(value: object, name: string, serialize: () => unknown): Tagged {
    serializing.add(value);
    try {
      return { $: 'Class', v: [name, at('', serialize())] };
    } finally {
      serializing.delete(value);
    }
  }

  function noteClass(value: object, base: string): void {
    const name = value.constructor?.name;
    if (name !== base) onSubclass?.({ path: pathOf(path), name, base });
  }

  function visit(value: unknown): unknown {
    const kind = typeof value;
    if (kind === 'string' || kind === 'boolean' || value === null) return value;
    if (Object.is(value, -0)) return { $: 'number', v: '-0' };
    if (kind === 'number' && Number.isFinite(value)) return value;
    if (kind === 'undefined') return { $: kind };
    if (kind === 'number' || kind === 'bigint') return { $: kind, v: String(value) };
    if (typeof value !== 'object') throw new Error(`it is a ${kind}`);
    const actor = flattenActor?.(value);
    if (actor) return { $: 'Actor', v: actor };
    if (serializing.has(value)) throw new Error('its serialized form holds the value itself');
    if (seen.has(value)) return { $: 'Ref', v: seen.get(value) };
    seen.set(value, seen.size);
    const items = (all: Iterable<unknown>): unknown[] =>
      Array.from(all, (item, index) => at(`[${index}]`, item));
    const serializer = serializerOf(value);
    if (serializer) return flattenClass(value, serializer.name, () => serializer.serialize(value));
    if (value instanceof Unreadable) return flattenClass(value, value.name, () => value.stored);
    if (value instanceof Error) return flattenError(value);
    const $ = Array.isArray(value) ? 'Array' : Object.prototype.toString.call(value).slice(8, -1);
    const isBuffer = nodeBuffer?.prototype === Object.getPrototypeOf(value);
    if (!isBuffer && (BUILT_IN.includes($) || BYTES.test($))) noteClass(value, $);
    if (Array.isArray(value)) return items(value);
    if ($ === 'Date') return { $, v: String(Number(value)) };
    if ($ === 'URL') return { $, v: String(value) };
    if ($ === 'RegExp') return { $, v: [(value as RegExp).source, (value as RegExp).flags] };
    if ($ === 'Set') return { $, v: items(value as Set<unknown>) };
    if ($ === 'Map')
      return {
        $,
        v: Array.from(value as Map<unknown, unknown>, ([key, item]) => [
          at('.keys()', key),
          at(`.get(${typeof key === 'object' ? '…' : String(key)})`, item),
        ]),
      };
    if (BYTES.test($)) {
      const { buffer = value as ArrayBuffer, byteOffset, byteLength } = value as Uint8Array;
      return {
        $,
        v: toBase64(new Uint8Array(buffer, byteOffset, byteLength)),
        ...(isBuffer && { as: 'Buffer' }),
      };
    }
    const prototype: unknown = Object.getPrototypeOf(value);
    if (prototype && Object.getPrototypeOf(prototype)) throw new Error(`it is a ${value.constructor?.name}`);
    const entries = Object.entries(value).map(([key, member]) => [key, at(`.${key}`, member)]);
    if (!prototype) return { $: 'Bare', v: entries };
    return Object.hasOwn(value, '$') ? { $: 'Object', v: entries } : Object.fromEntries(entries);
  }

  return visit(root);
}

export function revive(root: unknown, { reviveActor, onUnreadable }: ReviveHooks): unknown {
  const seen: unknown[] = [];
  const met = <T>(object: T): T => (seen.push(object), object);

  /** Members are defined and not assigned, so that `__proto__` is a key like any other. */
  function fill(object: object, entries: Entries, hidden: string[] = []): object {
    seen.push(object);
    for (const [key, flat] of entries) {
      Object.defineProperty(object, key, {
        value: visit(flat),
        enumerable: !hidden.includes(key),
        writable: true,
        configurable: true,
      });
    }
    return object;
  }

  function reviveError(name: string, message: string, members: Entries, traits: ErrorTraits = {}): object {
    const error: Error = Object.setPrototypeOf(new Error(message), errorPrototype(traits.base ?? name));
    return fill(error, [['name', name], ...members], [...ALWAYS_HIDDEN, ...(traits.hidden ?? [])]);
  }

  function reviveClass(name: string, flat: unknown): unknown {
    const index = seen.push(undefined) - 1;
    const value = (seen[index] = deserialize(name, visit(flat)));
    if (value instanceof Unreadable) onUnreadable?.(value);
    return value;
  }

  function visit(flat: unknown): unknown {
    if (typeof flat !== 'object' || flat === null) return flat;
    if (Array.isArray(flat)) {
      const array = met<unknown[]>([]);
      for (const item of flat) array.push(visit(item));
      return array;
    }
    const { $, v, as } = flat as Tagged & { v: never };
    if ($ === undefined) return fill({}, Object.entries(flat));
    if ($ === 'undefined') return undefined;
    if ($ === 'number') return Number(v);
    if ($ === 'bigint') return BigInt(v);
    if ($ === 'Actor') return reviveActor?.(v);
    if ($ === 'Ref') return seen[Number(v)];
    if ($ === 'Object' || $ === 'Bare') return fill($ === 'Bare' ? Object.create(null) : {}, v);
    if ($ === 'Error') return reviveError(v[0], v[1], v[2], v[3]);
    if ($ === 'Class') return reviveClass(v[0], v[1]);
    if ($ === 'Date') return met(new Date(Number(v)));
    if ($ === 'URL') return met(new URL(v));
    if ($ === 'RegExp') return met(new RegExp(v[0], v[1]));
    if ($ === 'Set')
      return (v as unknown[]).reduce((set: Set<unknown>, item) => set.add(visit(item)), met(new Set()));
    if ($ === 'Map')
      return (v as Entries).reduce((map, [key, item]) => map.set(visit(key), visit(item)), met(new Map()));
    if (!BYTES.test($)) throw new Error(`"${$}" is not a stored type`);
    const { buffer } = fromBase64(v);
    if (as === 'Buffer' && nodeBuffer) return met(nodeBuffer.from(buffer));
    return met($ === 'ArrayBuffer' ? buffer : new builtIn[$]!(buffer));
  }

  return visit(root);
}
