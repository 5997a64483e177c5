import type { JournalRow, RecordRow } from '../../core/rows.ts';

/** What an instance is stored in. A commit is whole or absent, and only a turn or a follower makes one. */

/** The records with a prefix that were written from one turn up to another. */
export interface Removal {
  prefix: string;
  fromSeq: number;
  beforeSeq: number;
}

export interface Commit {
  journal?: JournalRow[];
  /** Each replaces the record with its key, if there is one. */
  records?: RecordRow[];
  /** Removed before the rows above are written. */
  removeRecords?: Removal[];
  removeJournalBefore?: number;
}

/** Reads see every earlier commit at once. Reading a store that was never written creates nothing. */
export interface Store {
  last(): JournalRow | undefined;
  /** Up to `limit` rows from `fromSeq` on, in order. */
  rows(fromSeq: number, limit: number): JournalRow[];
  /** The same rows' entries, without the weight of their state. */
  entries(fromSeq: number, limit: number): Pick<JournalRow, 'seq' | 'entry'>[];
  record(key: string): RecordRow | undefined;
  /** Up to `limit` records whose key starts with `prefix` and sorts after `afterKey`, in key order. */
  records(prefix: string, afterKey: string, limit: number): RecordRow[];
  /** All of it or, if it throws, none. */
  commit(commit: Commit): void;
  /** Resolves once every commit so far would survive a crash. */
  flushed(): Promise<void>;
  /** Leaves no data and no alarm. */
  destroy(): Promise<void>;
}

export type StoreReader = Pick<Store, 'last' | 'rows' | 'entries' | 'record' | 'records'>;
