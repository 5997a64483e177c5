import { partsOf, type Program } from './program.ts';

const REQUIRED = ['kind', 'name', 'on', 'to', 'type'];
const MOST_TRIES = 3000;

/** The lists under this key that are nested anywhere in an item, and so can take its place. */
function listsWithin(item: unknown, key: string): unknown[][] {
  return [...partsOf(item)].map((part) => part[key]).filter((list) => Array.isArray(list));
}

function* smallerLists(list: unknown[], key: string): Generator<unknown[]> {
  for (let length = list.length; length >= 1; length >>= 1)
    for (let at = 0; at + length <= list.length; at += length) yield list.toSpliced(at, length);
  for (const [at, item] of list.entries())
    for (const inner of listsWithin(item, key)) yield list.toSpliced(at, 1, ...inner);
  for (const [at, item] of list.entries()) for (const each of smaller(item, key)) yield list.with(at, each);
}

function* smallerObjects(part: object): Generator<object> {
  const members = Object.entries(part).filter(([, value]) => value !== undefined);
  for (const [key, value] of members) {
    if (!REQUIRED.includes(key) && !Array.isArray(value))
      yield Object.fromEntries(members.filter(([other]) => other !== key));
  }
  for (const [key, value] of members) for (const each of smaller(value, key)) yield { ...part, [key]: each };
}

/** All that one edit makes of a value, the boldest edits first. */
function* smaller(value: unknown, key: string): Generator<unknown> {
  if (Array.isArray(value)) yield* smallerLists(value, key);
  else if (typeof value === 'object' && value !== null) yield* smallerObjects(value);
  else if (typeof value === 'number' && value > 1)
    yield* new Set([1, Math.floor(value / 2), Math.floor(value * 0.8)]);
}

/** The smallest program that edits lead to and that still fails. The same program always shrinks to the same. */
export async function shrink(
  program: Program,
  fails: (smaller: Program) => Promise<boolean>,
): Promise<Program> {
  let best = program;
  let tries = 0;
  // An edit that was no use seldom is after the next, so a round goes on from where it was. The last one finds nothing.
  for (let improved = true; improved;) {
    improved = false;
    let edits = [...smallerObjects(best)];
    for (let at = 0; at < edits.length && tries < MOST_TRIES; tries++) {
      // The rules in program.ts make every edit a program.
      const edited = edits[at] as Program;
      if (await fails(edited)) {
        best = edited;
        edits = [...smallerObjects(best)];
        improved = true;
      } else at++;
    }
  }
  return best;
}
