import type { Removal } from './store.ts';

/** The key of every record is made here. Each kind has a prefix of its own, which is part of the stored format. */
export const prefixes = {
  idempotencyKey: 'k:',
  messageId: 'm:',
  closedCallback: 'c:',
  follower: 'f:',
  result: 'w:',
} as const;

/** What a deleted instance has yet to tell others. These records belong to the id, and outlast its instances. */
export const farewellPrefixes = { message: 'd:', outcome: 'o:' } as const;

/** Messages that wait for an instance to be created. */
export const EARLY_PREFIX = 'e:';

/** The value of a message id that no longer counts as applied. */
export const FORGOTTEN = 'forgotten';

export function everyRecord(prefix: string): Removal {
  return { prefix, fromSeq: 0, beforeSeq: Number.MAX_SAFE_INTEGER };
}

export function isOwnRecord({ key }: { key: string }): boolean {
  return Object.values(prefixes).some((prefix) => key.startsWith(prefix));
}

export function recordKey(kind: Exclude<keyof typeof prefixes, 'result'>, name: string): string {
  return prefixes[kind] + name;
}

export function resultsPrefix(workflow: number): string {
  return `${prefixes.result}${workflow}:`;
}

/** A workflow's results sort in the order of their commits. */
export function resultKey(workflow: number, index: number): string {
  return resultsPrefix(workflow) + String(index).padStart(9, '0');
}
