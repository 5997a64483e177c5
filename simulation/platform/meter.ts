import { Buffer } from 'node:buffer';
import type { Commit, Store } from '../../src/engine/storage/store.ts';
import { defer } from '../defer.ts';
import { most, type Fail } from './rules.ts';

type Row = { key?: string; entry?: string; state?: string; value?: string };
type Run = Record<keyof typeof most.run, number>;

/** Memory and CPU go by characters. Only a row's limit is in bytes. */
function lengthOf({ key = '', entry = '', state = '', value = '' }: Row): number {
  return key.length + entry.length + state.length + value.length;
}

/** Stands between one life of an object and its storage, and measures each read, each row and each synchronous run. */
export class Meter {
  /** In this life. */
  turns = 0;
  readonly #fail: Fail;
  readonly #used: () => void;
  #run?: Run;

  /** `used` is told of each read and each commit. */
  constructor(fail: Fail, used: () => void) {
    this.#fail = fail;
    this.#used = used;
  }

  around(store: Store): Store {
    return {
      last: () => this.#readOne(store.last()),
      record: (key) => this.#readOne(store.record(key)),
      rows: (fromSeq, limit) => this.#read(store.rows(fromSeq, limit)),
      entries: (fromSeq, limit) => this.#read(store.entries(fromSeq, limit)),
      records: (prefix, afterKey, limit) => this.#read(store.records(prefix, afterKey, limit)),
      commit: (commit) => {
        store.commit(commit);
        this.#write(commit);
      },
      flushed: () => store.flushed(),
      destroy: () => store.destroy(),
    };
  }

  #readOne<TRow extends Row>(row: TRow | undefined): TRow | undefined {
    this.#read(row ? [row] : []);
    return row;
  }

  /** A journal row has to be read whole, however large it is. */
  #read<TRow extends Row>(rows: TRow[]): TRow[] {
    let [length, largest] = [0, 0];
    for (const row of rows) {
      length += lengthOf(row);
      largest = Math.max(largest, lengthOf(row));
    }
    if (length - largest > most.readLength)
      this.#fail('reads are bounded', `read ${length} characters at once, in ${rows.length} rows.`);
    this.#count('read', length);
    this.#used();
    return rows;
  }

  /** The SQLite store splits a journal row that is too large, and never a record. */
  #write({ journal = [], records = [] }: Commit): void {
    for (const { key, value } of records) {
      const bytes = Buffer.byteLength(key) + Buffer.byteLength(value);
      if (bytes > most.rowBytes) this.#fail('rows fit', `stored ${bytes} bytes under "${key}".`);
    }
    const length = [...journal, ...records].reduce((sum, row) => sum + lengthOf(row), 0);
    // An import stores many turns, and takes one.
    const turns = Math.min(journal.length, 1);
    this.turns += turns;
    this.#count('turns', turns);
    this.#count('written', length);
    this.#used();
  }

  /** A run lasts until no promise callback is ready: awaiting a promise that has settled commits nothing. */
  #count(what: keyof Run, amount: number): void {
    if (!this.#run) defer(() => (this.#run = undefined));
    const run = (this.#run ??= { turns: 0, written: 0, read: 0 });
    const wasWithin = run[what] <= most.run[what];
    run[what] += amount;
    if (wasWithin && run[what] > most.run[what])
      this.#fail('runs are short', `did too much in one run: ${JSON.stringify(run)}.`);
  }
}
