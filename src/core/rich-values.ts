import { fromBase64, toBase64 } from './base64.ts';
import {
  CallbackRejectedError,
  CancelledError,
  DurachartError,
  InterruptedError,
  RetriesExhaustedError,
  TerminalError,
  TimeoutError,
} from './errors.ts';

/**
 * Values that JSON would lose, as JSON. Each becomes `{ "$": type, "v": content }`, and so does an object that
 * has a "$" of its own. An object met again is `Ref`, with its number in the order of first meeting.
 *
 * This is part of the stored format, which a library's next version could change; and the libraries that do
 * the same would be a tenth of the smallest application's bundle.
 */
export type Converter = (value: unknown) => unknown;

type Tagged = { $: string; v?: unknown };
type Entries = [string, unknown][];

/** Well within the stack, so that whatever is written can be read. */
const MAX_DEPTH = 1000;
const BYTES = /^((Big)?(Int|Uint|Float)\d+(Clamped)?Array|ArrayBuffer|DataView)$/;
const errorTypes: Record<string, { prototype: Error }> = {
  AggregateError,
  CallbackRejectedError,
  CancelledError,
  DurachartError,
  EvalError,
  InterruptedError,
  RangeError,
  ReferenceError,
  RetriesExhaustedError,
  SyntaxError,
  TerminalError,
  TimeoutError,
  TypeError,
  URIError,
};
const builtIn = globalThis as unknown as Record<string, new (content: unknown) => object>;

/** `path` ends at the value that is refused when this throws. `flattenActor` gives a falsy value for all else. */
export function flatten(root: unknown, path: string[], flattenActor?: Converter): unknown {
  const seen = new Map<unknown, number>();

  function at(step: string, value: unknown): unknown {
    if (path.push(step) > MAX_DEPTH) throw new Error(`it nests more than ${MAX_DEPTH} levels`);
    const flat = visit(value);
    path.pop();
    return flat;
  }

  /** Errors from libraries often carry sockets or responses. Those members are left out. */
  function membersOf(error: Error): Entries {
    const keys = new Set([...Object.keys(error), ...['cause', 'errors'].filter((key) => key in error)]);
    keys.delete('name');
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

  function visit(value: unknown): unknown {
    const kind = typeof value;
    if (kind === 'string' || kind === 'boolean' || value === null) return value;
    if (Object.is(value, -0)) return { $: 'number', v: '-0' };
    if (kind === 'number' && Number.isFinite(value)) return value;
    if (kind === 'undefined') return { $: kind };
    if (kind === 'number' || kind === 'bigint') return { $: kind, v: String(value) };
    if (kind !== 'object') throw new Error(`it is a ${kind}`);
    const actor = flattenActor?.(value);
    if (actor) return { $: 'Actor', v: actor };
    if (seen.has(value)) return { $: 'Ref', v: seen.get(value) };
    seen.set(value, seen.size);
    const items = (all: Iterable<unknown>): unknown[] =>
      Array.from(all, (item, index) => at(`[${index}]`, item));
    if (Array.isArray(value)) return items(value);
    if (value instanceof Error)
      return { $: 'Error', v: [String(value.name), String(value.message), membersOf(value)] };
    const $ = Object.prototype.toString.call(value).slice(8, -1);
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
      return { $, v: toBase64(new Uint8Array(buffer, byteOffset, byteLength)) };
    }
    const prototype: unknown = Object.getPrototypeOf(value);
    if (prototype && Object.getPrototypeOf(prototype))
      throw new Error(`it is a ${(value as object).constructor?.name}`);
    const entries = Object.entries(value as object).map(([key, member]) => [key, at(`.${key}`, member)]);
    if (!prototype) return { $: 'Bare', v: entries };
    return Object.hasOwn(value as object, '$') ? { $: 'Object', v: entries } : Object.fromEntries(entries);
  }

  return visit(root);
}

export function revive(root: unknown, reviveActor: Converter): unknown {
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

  function reviveError(name: string, message: string, members: Entries): object {
    const { prototype } = Object.hasOwn(errorTypes, name) ? errorTypes[name]! : Error;
    const error = Object.setPrototypeOf(new Error(message), prototype) as Error;
    return fill(error, [['name', name], ...members], ['name', 'cause', 'errors']);
  }

  function visit(flat: unknown): unknown {
    if (typeof flat !== 'object' || flat === null) return flat;
    if (Array.isArray(flat)) {
      const array = met<unknown[]>([]);
      for (const item of flat) array.push(visit(item));
      return array;
    }
    const { $, v } = flat as Tagged & { v: never };
    if ($ === undefined) return fill({}, Object.entries(flat));
    if ($ === 'undefined') return undefined;
    if ($ === 'number') return Number(v);
    if ($ === 'bigint') return BigInt(v);
    if ($ === 'Actor') return reviveActor(v);
    if ($ === 'Ref') return seen[Number(v)];
    if ($ === 'Object' || $ === 'Bare') return fill($ === 'Bare' ? Object.create(null) : {}, v);
    if ($ === 'Error') return reviveError(v[0], v[1], v[2]);
    if ($ === 'Date') return met(new Date(Number(v)));
    if ($ === 'URL') return met(new URL(v));
    if ($ === 'RegExp') return met(new RegExp(v[0], v[1]));
    if ($ === 'Set')
      return (v as unknown[]).reduce((set: Set<unknown>, item) => set.add(visit(item)), met(new Set()));
    if ($ === 'Map')
      return (v as Entries).reduce((map, [key, item]) => map.set(visit(key), visit(item)), met(new Map()));
    if (!BYTES.test($)) throw new Error(`"${$}" is not a stored type`);
    const { buffer } = fromBase64(v);
    return met($ === 'ArrayBuffer' ? buffer : new builtIn[$]!(buffer));
  }

  return visit(root);
}
