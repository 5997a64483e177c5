/**
 * What an instance stores. A turn appends one journal row, which holds both the history entry and the state,
 * so the newest rows are the head and a turn costs one written row. See `state-log.ts` for `state`.
 */
export interface JournalRow {
  seq: number;
  /** The `seq` of the checkpoint that `state` builds on; its own `seq` if it is one. */
  base: number;
  entry: string;
  state: string;
}

/** A value that is looked up by key: an idempotency key, or the result of a workflow's operation. */
export interface RecordRow {
  key: string;
  /** The turn that wrote it. */
  seq: number;
  value: string;
}

export interface Commit {
  journal?: JournalRow[];
  /** Each replaces the record with its key, if there is one. */
  records?: RecordRow[];
  /** Removed before the rows above are written. */
  removeRecords?: { prefix: string; fromSeq: number; beforeSeq: number }[];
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
