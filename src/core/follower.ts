import type { HistoryEntry, Summary } from './view.ts';

export interface FollowerBatch {
  summary: Summary;
  /** The root's whole context, which `publicContext` has not filtered. */
  context: unknown;
  /** For a follower with `everyTurn`: the next turns that it has not been given, oldest first. */
  entries: HistoryEntry[];
  /** Says that the turns up to this one are through. False means that the write has been given up, and must stop. */
  reached(seq: number): boolean;
}

/**
 * Keeps something outside up to date with an instance. It is called from the alarm, never while a caller
 * waits; commits that come close together make one call; and a call that fails or is cut off is made again.
 */
export interface Follower {
  readonly delayMs: number;
  /** Its place in the journal is stored, so that it is given each turn at least once, in order. */
  readonly everyTurn?: boolean;
  /** With `everyTurn`: whether a turn is of any interest. Others wake nothing and are left out. */
  wants?(entry: HistoryEntry): boolean;
  /** False switches it off in this environment. */
  enabled(env: unknown): boolean;
  /** Names of the settings or bindings that it needs and lacks, for the health report. */
  missing?(env: unknown): string[];
  write(batch: FollowerBatch, env: unknown): Promise<void>;
  /** Called before the instance is deleted, which waits until this succeeds. */
  remove?(summary: Summary, env: unknown): Promise<void>;
}
