import type { JobReader } from './job-table.ts';
import type { Meta } from './meta.ts';
import { prefixes, resultsPrefix } from './record-keys.ts';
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

/** The workflows that have stored results. Each look-up skips all the results of one. */
function* workflowsWithResults(store: StoreReader): Generator<number> {
  for (let [row] = store.records(prefixes.result, '', 1); row;) {
    const workflow = Number.parseInt(row.key.slice(prefixes.result.length), 10);
    yield workflow;
    [row] = store.records(prefixes.result, `${resultsPrefix(workflow)}~`, 1);
  }
}

/** Nothing, if keeping `oldestKept` keeps all that there is. */
export function planPruning(
  store: StoreReader,
  jobs: JobReader,
  meta: Readonly<Meta>,
  oldestKept: number,
): Pruning | undefined {
  const beforeSeq = store.rows(oldestKept, 1)[0]?.base ?? 1;
  if (beforeSeq <= (meta.firstSeq ?? 1)) return undefined;
  // A workflow that is still running replays from its first result, and so does one that is retried.
  const over = meta.status === 'error' ? [] : [...workflowsWithResults(store)].filter((id) => !jobs.get(id));
  const removed = [
    prefixes.idempotencyKey,
    prefixes.messageId,
    prefixes.closedCallback,
    ...over.map(resultsPrefix),
  ];
  return { firstSeq: beforeSeq, removeRecords: removed.map((prefix) => ({ prefix, fromSeq: 0, beforeSeq })) };
}
