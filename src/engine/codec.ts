import { DevalueError, parse, stringify } from 'devalue';
import {
  CallbackRejectedError,
  CancelledError,
  DurachartError,
  InterruptedError,
  messageOf,
  RetriesExhaustedError,
  TerminalError,
  TimeoutError,
} from './errors.ts';

/** Values as one line of text: JSON where that loses nothing, and otherwise `!` and devalue's format. */
const RICH = '!';
const MAX_PLAIN_DEPTH = 100;

type Converter = (value: unknown) => unknown;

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

/** `budget` ends the walk of a cycle, or of a graph that JSON would unfold without end. */
function isPlain(value: unknown, depth: number, budget: { nodes: number }): boolean {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return true;
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value !== 'object' || depth > MAX_PLAIN_DEPTH || --budget.nodes < 0) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Array.prototype) {
    for (const item of value as unknown[]) if (!isPlain(item, depth + 1, budget)) return false;
    return true;
  }
  if (prototype !== Object.prototype) return false;
  for (const key in value)
    if (!isPlain((value as Record<string, unknown>)[key], depth + 1, budget)) return false;
  return true;
}

function isStorable(value: unknown): boolean {
  try {
    stringify(value, { Error: (inner: unknown) => inner instanceof Error });
    return true;
  } catch {
    return false;
  }
}

function leadsTo(start: unknown, error: Error): boolean {
  const reached = new Set([start]);
  for (const value of reached) {
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) continue;
    const members =
      value instanceof Map || value instanceof Set
        ? [...value]
        : Object.getOwnPropertyNames(value).map((key) => value[key as never]);
    for (const member of members) reached.add(member);
  }
  return reached.has(error);
}

/** Errors from libraries often carry sockets, or themselves. Those members are left out; the rest are kept. */
function flattenError(value: unknown): unknown {
  if (!(value instanceof Error)) return false;
  const members = Object.entries(value).concat('cause' in value ? [['cause', value.cause]] : []);
  if (value instanceof AggregateError) members.push(['errors', value.errors]);
  return [
    value.name,
    value.message,
    members.filter(([key, member]) => key !== 'name' && isStorable(member) && !leadsTo(member, value)),
  ];
}

function reviveError(flat: unknown): Error {
  const [name, message, members] = flat as [string, string, [string, unknown][]];
  const error = new Error(message);
  if (Object.hasOwn(errorTypes, name)) Object.setPrototypeOf(error, errorTypes[name]!.prototype);
  for (const [key, value] of [['name', name], ...members] as [string, unknown][]) {
    const enumerable = key !== 'cause' && key !== 'name' && key !== 'errors';
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  }
  return error;
}

/** `what` names the value in the refusal. `flattenActor` gives the stored form of a reference to an actor. */
export function encode(value: unknown, what = 'The value', flattenActor?: Converter): string {
  try {
    if (isPlain(value, 0, { nodes: 500_000 })) return JSON.stringify(value);
    const text = stringify(value, { Error: flattenError, ...(flattenActor && { Actor: flattenActor }) });
    // SQLite would replace half of a surrogate pair.
    return RICH + (text.isWellFormed() ? text : JSON.stringify(JSON.parse(text)));
  } catch (error) {
    const path = error instanceof DevalueError ? error.path.replace(/^\./, '') : '';
    throw new DurachartError(
      'not_storable',
      `${what} cannot be stored${path && ` at ${path}`}: ${messageOf(error)}. Keep to plain objects, arrays, ` +
        'primitives, Date, Map, Set, BigInt, bytes and Error.',
      { path },
    );
  }
}

export function decode<T = unknown>(text: string, reviveActor: Converter = () => undefined): T {
  if (!text.startsWith(RICH)) return JSON.parse(text) as T;
  return parse(text.slice(1), { Error: reviveError, Actor: reviveActor }) as T;
}

/** Drops members that are `undefined`, so that the library's own objects stay plain JSON. */
export function compact<T extends object>(object: T): T {
  const kept = {} as T;
  for (const key in object) if (object[key] !== undefined) kept[key] = object[key];
  return kept;
}
