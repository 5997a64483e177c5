import { checkCount } from '../../core/check-number.ts';
import { compact, encode } from '../../core/codec.ts';
import { messageOf } from '../../core/errors.ts';
import { limits } from '../../core/limits.ts';
import type { HistoryEntry, HistoryPage } from '../../core/view.ts';
import type { StoreReader } from './store.ts';
import { decodeWithActors, encodeWithActors } from './stored-actor.ts';

/** The journal's entries, as they are stored and shown. Every turn has one, whatever its event holds. */

export interface StoredEntry extends HistoryEntry {
  /** The id of the call that caused the turn. It is not shown. */
  call?: string;
}

const PAGE_LENGTH = 4 * limits.stateBytes;
const READ_AT_ONCE = 20;

/** An event that is never stored may hold anything. Then the entry keeps its type alone. */
export function encodeEntry(entry: StoredEntry): string {
  try {
    return encodeWithActors(compact(entry));
  } catch {
    const { event, emitted, error } = entry;
    return encode(
      compact({
        ...entry,
        input: undefined,
        event: event && { type: event.type },
        emitted: emitted?.map(({ type }) => ({ type })),
        error: error === undefined ? undefined : new Error(messageOf(error)),
      }),
    );
  }
}

/** Up to `limit` entries, or fewer if they weigh more than `maxLength`. */
export function readEntries(
  store: StoreReader,
  fromSeq: number,
  limit: number,
  maxLength = PAGE_LENGTH,
): HistoryEntry[] {
  const entries: HistoryEntry[] = [];
  for (let length = 0; entries.length < limit;) {
    const rows = store.entries(
      (entries.at(-1)?.seq ?? fromSeq - 1) + 1,
      Math.min(READ_AT_ONCE, limit - entries.length),
    );
    if (rows.length === 0) break;
    for (const row of rows) {
      const { call: _call, ...entry } = decodeWithActors<StoredEntry>(row.entry);
      entries.push(entry);
      if ((length += row.entry.length) > maxLength) return entries;
    }
  }
  return entries;
}

export function historyPage(store: StoreReader, lastSeq: number, after = 0, limit = 100): HistoryPage {
  checkCount('after', after, 0);
  checkCount('limit', limit, 1, limits.historyPage);
  const entries = readEntries(store, after + 1, limit);
  const last = entries.at(-1)?.seq;
  return { entries, next: last !== undefined && last < lastSeq ? last : null };
}

/** From the newest turn to the oldest. */
export function* entriesBackwards(
  store: StoreReader,
  firstSeq: number,
  lastSeq: number,
): Generator<StoredEntry> {
  for (let toSeq = lastSeq, count = READ_AT_ONCE; toSeq >= firstSeq;) {
    const fromSeq = Math.max(firstSeq, toSeq - count + 1);
    const rows = store.entries(fromSeq, toSeq - fromSeq + 1);
    // A short page lacks the newest, so large entries are read a few at a time.
    if (rows.length > 0 && rows.length <= toSeq - fromSeq) count = rows.length;
    else {
      for (const row of rows.reverse()) yield decodeWithActors(row.entry);
      toSeq = fromSeq - 1;
    }
  }
}
