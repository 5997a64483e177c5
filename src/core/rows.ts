/**
 * What an instance stores. A turn appends one journal row, which holds both the history entry and the state,
 * so the newest rows are the head and a turn costs one written row. See `engine/storage/state-log.ts` for `state`.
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
