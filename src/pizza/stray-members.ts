import * as z from 'zod';

/**
 * Unknown members of a body are ignored, so that a client may send more than the service reads. A stray is one that
 * is plainly meant as a known member: to ignore it would give the caller something other than what was asked for.
 */

/** Forms that are more than one slip away from the name. */
const otherSpellings: Record<string, string[]> = {
  quantity: ['qty', 'qtty', 'qnty', 'qnt', 'quant', 'quantities'],
  toppings: ['toping', 'toppin'],
  size: ['sise'],
  address: ['addr', 'adres', 'addresses'],
};

/** A short name with one letter changed is often another word, as "site" and "side" are. */
const SHORTEST_WITH_WRONG_LETTER = 6;
const LONGEST_STRAY = 40;

/** Whether one letter was added, left out, swapped with the next or, in a long name, changed. */
function isOneSlipFrom(name: string, word: string): boolean {
  const at = Array.from(name).findIndex((letter, index) => letter !== word[index]);
  if (at === -1) return word.length <= name.length + 1;
  const [meant, given] = [name.slice(at), word.slice(at)];
  return (
    given.slice(1) === meant ||
    given === meant.slice(1) ||
    given === meant.slice(1, 2) + meant.slice(0, 1) + meant.slice(2) ||
    (name.length >= SHORTEST_WITH_WRONG_LETTER && given.slice(1) === meant.slice(1))
  );
}

function isMeantAs(name: string, key: string): boolean {
  // A numbered member, such as "address2", is one of its own.
  if (key.length > LONGEST_STRAY || /\d/.test(key)) return false;
  const letters = key.normalize('NFKD').toLowerCase().replaceAll(/\P{L}/gu, '');
  // As in "pizza_size".
  return [letters, letters.replace(/^pizza/, '')].some(
    (word) => isOneSlipFrom(name, word) || otherSpellings[name]?.includes(word),
  );
}

export type Members = Record<string, unknown>;

export function isObject(value: unknown): value is Members {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A known member: the value that it will have, as JSON, and what to tell a caller who meant it. */
export interface Known {
  name: string;
  json: string | undefined;
  remedy: string;
}

/** The members of `schema`, with the values that `given` or their defaults give them. */
export function knownMembers(
  schema: z.ZodObject,
  given: Members,
  remedyFor = (name: string): string => `Write it as "${name}"`,
): Known[] {
  return Object.entries(schema.shape).map(([name, member]) => ({
    name,
    json: JSON.stringify(given[name] ?? z.safeParse(member, undefined).data),
    remedy: remedyFor(name),
  }));
}

/** A stray that is empty, or that agrees with its member, changes nothing, and so is let through. */
function reportStrays(given: Members, known: Known[], context: z.RefinementCtx): void {
  for (const [key, value] of Object.entries(given)) {
    const meant = known.find(({ name }) => isMeantAs(name, key));
    if (!meant || value === null || value === undefined || value === '') continue;
    if (JSON.stringify(value) !== meant.json)
      context.addIssue({ code: 'custom', path: [key], message: meant.remedy });
  }
}

/** `schema`, refusing each stray by name. `misplacedIn` gives the members that belong one level further in. */
export function withoutStrays<TSchema extends z.ZodObject>(
  schema: TSchema,
  misplacedIn: (given: Members) => Known[] = () => [],
): z.ZodType<z.output<TSchema>> {
  return z.preprocess((given, context) => {
    if (isObject(given))
      reportStrays(given, [...knownMembers(schema, given), ...misplacedIn(given)], context);
    return given;
  }, schema);
}
