import type { JobReader } from './job-table.ts';
import { prefixes } from './record-keys.ts';
import type { Removal, StoreReader } from './store.ts';

/** What a `historyLimit` removes. The journal always begins with a checkpoint, so every turn in it can be read. */

export interface Pruning {
  /** The oldest turn that stays. */
  firstSeq: number;
  removeRecords: Removal[];
}

/** Old turns go a quarter of the limit at a time. */
export function isTimeToPrune(seq: number, historyLimit: number): boolean {
  return seq > historyLimit && seq % Math.ceil(historyLimit / 4) === 0;
}

/** Nothing, if keeping `oldestKept` keeps all that there is. */
export function planPruning(
  store: StoreReader,
  jobs: JobReader,
  firstSeq: number,
  oldestKept: number,
): Pruning | undefined {
  const beforeSeq = store.rows(oldestKept, 1)[0]?.base ?? firstSeq;
  if (beforeSeq <= firstSeq) return undefined;
  // A workflow that is still running replays from its first result.
  const resultsBeforeSeq = Math.min(beforeSeq, ...jobs.ofKind('workflow').map((job) => job.firstSeq));
  const withTheirTurns = [prefixes.idempotencyKey, prefixes.messageId, prefixes.closedCallback];
  return {
    firstSeq: beforeSeq,
    removeRecords: [
      ...withTheirTurns.map((prefix) => ({ prefix, fromSeq: 0, beforeSeq })),
      { prefix: prefixes.result, fromSeq: 0, beforeSeq: resultsBeforeSeq },
    ],
  };
}
