import { DurachartError } from '../../core/errors.ts';
import type { JournalRow } from '../../core/rows.ts';
import type { Meta } from './meta.ts';
import type { StoreReader } from './store.ts';

/**
 * An instance's state is a set of named texts, its parts: `meta`, `actors`, and one for each pending job,
 * named by its id. A journal row holds lines of `name TAB text`, and is one of two things:
 *
 * - a checkpoint: the line `format TAB 2`, then every part;
 * - a change: the parts that differ from the row before. An empty text removes a part, and
 *   `~[head, tail, "middle"]` keeps that many characters at each end of it and replaces the rest.
 *
 * A checkpoint is written once the changes since the last one outweigh it. So a turn's cost follows what it
 * changed, and a wake reads about twice the state at most, however long the history is.
 */
export const FORMAT = 2;

/** Format 2 only adds to format 1, whose rows are read as they are. */
export const READABLE_FORMATS = [1, FORMAT];

export type Parts = ReadonlyMap<string, string>;

/** New texts by part; an empty one removes its part. */
export type PartChanges = Map<string, string>;

const SPLICE_FROM_LENGTH = 2048;
const ROW_WEIGHT = 200;
/** Reading a splice copies its whole part, so it weighs at least this share of the state. */
const SPLICE_SHARE = 1 / 32;

function splice(before: string, after: string): string {
  const most = Math.min(before.length, after.length);
  let head = 0;
  let tail = 0;
  while (head < most && before.charCodeAt(head) === after.charCodeAt(head)) head++;
  while (
    tail < most - head &&
    before.charCodeAt(before.length - 1 - tail) === after.charCodeAt(after.length - 1 - tail)
  )
    tail++;
  const text = `~${JSON.stringify([head, tail, after.slice(head, after.length - tail)])}`;
  return text.length < after.length ? text : after;
}

function unsplice(before: string | undefined, text: string): string {
  if (!text.startsWith('~')) return text;
  if (before === undefined) throw new Error('a row changes a part that is not there');
  const [head, tail, middle] = JSON.parse(text.slice(1)) as [number, number, string];
  return before.slice(0, head) + middle + before.slice(before.length - tail);
}

export class StateLog {
  readonly #parts = new Map<string, string>();
  #seq = 0;
  #base = 0;
  #format = FORMAT;
  #length = 0;
  #weightSinceBase = Infinity;

  /** The state as `row` left it. */
  static read(store: StoreReader, row: JournalRow): StateLog {
    const log = new StateLog();
    for (let seq = row.base; seq < row.seq; seq = log.seq + 1) {
      const page = store.rows(seq, row.seq - seq);
      if (page.length === 0) throw new Error(`the journal lacks turn ${seq}`);
      for (const each of page) log.apply(each);
    }
    log.apply(row);
    return log;
  }

  get seq(): number {
    return this.#seq;
  }

  /** As committed. */
  get parts(): Parts {
    return this.#parts;
  }

  get actors(): string {
    return this.#required('actors');
  }

  meta(): Meta {
    return JSON.parse(this.#required('meta'));
  }

  /** Reads the next stored row. The first must be a checkpoint. */
  apply(row: JournalRow): void {
    const changes: PartChanges = new Map();
    for (const line of row.state.split('\n')) {
      const tab = line.indexOf('\t');
      const name = line.slice(0, tab);
      if (tab > 0) changes.set(name, unsplice(this.#parts.get(name), line.slice(tab + 1)));
    }
    if (row.base === row.seq) this.#format = Number(changes.get('format'));
    if (!READABLE_FORMATS.includes(this.#format)) {
      throw new DurachartError(
        'unavailable',
        `The instance is stored in format ${changes.get('format')}, and this release reads formats up to ${FORMAT}. Deploy the release that wrote it, or a later one.`,
      );
    }
    changes.delete('format');
    this.#advance(changes, row);
  }

  /** The length that all parts would have together. */
  lengthWith(changes: PartChanges): number {
    let length = this.#length;
    for (const [name, text] of changes) length += text.length - (this.parts.get(name)?.length ?? 0);
    return length;
  }

  /** The row that would commit `changes`. Nothing is changed until `committed`. */
  nextRow(changes: PartChanges, entry: string): JournalRow {
    const seq = this.seq + 1;
    let state = '';
    for (const [name, text] of changes) {
      const before = this.parts.get(name);
      state += `${name}\t${before && text.length > SPLICE_FROM_LENGTH ? splice(before, text) : text}\n`;
    }
    // Only a checkpoint names its format, and an older release must not take a newer row for one of its own.
    if (
      this.#format === FORMAT &&
      this.#weightSinceBase + state.length + ROW_WEIGHT < this.lengthWith(changes)
    ) {
      return { seq, base: this.#base, entry, state };
    }
    state = `format\t${FORMAT}\n`;
    for (const [name, text] of this.parts) if (!changes.has(name)) state += `${name}\t${text}\n`;
    for (const [name, text] of changes) if (text !== '') state += `${name}\t${text}\n`;
    return { seq, base: seq, entry, state };
  }

  committed(changes: PartChanges, row: JournalRow): void {
    this.#format = FORMAT;
    this.#advance(changes, row);
  }

  #advance(changes: PartChanges, { seq, base, state }: JournalRow): void {
    this.#length = this.lengthWith(changes);
    for (const [name, text] of changes) {
      if (text === '') this.#parts.delete(name);
      else this.#parts.set(name, text);
    }
    this.#seq = seq;
    this.#base = base;
    if (seq === base) this.#weightSinceBase = 0;
    else {
      const least = state.includes('\t~') ? this.#length * SPLICE_SHARE : 0;
      this.#weightSinceBase += Math.max(state.length + ROW_WEIGHT, least);
    }
  }

  #required(name: string): string {
    const text = this.#parts.get(name);
    if (text === undefined) throw new Error(`the state lacks its ${name}`);
    return text;
  }
}

/** For an alarm that is not told its object's name. */
export function storedId(store: StoreReader): string | undefined {
  const row = store.last();
  return row && StateLog.read(store, row).meta().id;
}
