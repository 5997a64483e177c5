import { DurachartError, messageOf } from './errors.ts';
import { flatten, revive, type Converter } from './rich-values.ts';

/** Values as one line of text: JSON where that loses nothing, and otherwise `!` and that of `rich-values.ts`. */
const RICH = '!';
const MAX_PLAIN_DEPTH = 100;

/** Whether JSON would lose nothing. `budget` ends the walk of a cycle, or of a graph that JSON would unfold without end. */
export function isPlain(value: unknown, depth = 0, budget = { nodes: 500_000 }): boolean {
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

/** `what` names the value in the refusal. `flattenActor` gives the stored form of a reference to an actor. */
export function encode(value: unknown, what = 'The value', flattenActor?: Converter): string {
  const steps: string[] = [];
  try {
    if (isPlain(value)) return JSON.stringify(value);
    return RICH + JSON.stringify(flatten(value, steps, flattenActor));
  } catch (error) {
    const path = steps.slice(0, 20).join('').replace(/^\./, '');
    throw new DurachartError(
      'not_storable',
      `${what} cannot be stored${path && ` at ${path}`}: ${messageOf(error)}. Keep to plain objects, arrays, ` +
        'primitives, Date, Map, Set, BigInt, bytes and Error.',
      { path },
    );
  }
}

export function decode<T = unknown>(text: string, reviveActor: Converter = () => undefined): T {
  return (text.startsWith(RICH) ? revive(JSON.parse(text.slice(1)), reviveActor) : JSON.parse(text)) as T;
}

/** Drops members that are `undefined`, so that the library's own objects stay plain JSON. */
export function compact<T extends object>(object: T): T {
  const kept = {} as T;
  for (const key in object) if (object[key] !== undefined) kept[key] = object[key];
  return kept;
}
