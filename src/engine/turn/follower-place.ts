import type { Host } from '../host.ts';
import { recordKey } from '../storage/record-keys.ts';
import type { StoreReader } from '../storage/store.ts';

/** How far a follower has come in the journal. What is stored is never ahead of what the follower has had. */

/** Each save is a billed row. A quick write makes one, at its end. */
const SAVE_EVERY_MS = 5000;

export function placeOf(store: StoreReader, follower: string): number {
  return store.record(recordKey('follower', follower))?.seq ?? 0;
}

/** The place during one write. */
export class Place {
  readonly #host: Pick<Host, 'store' | 'now'>;
  readonly #key: string;
  readonly #isClosed: () => boolean;
  #unsaved?: number;
  #savedAt: number;
  #moves = 0;
  #finished = false;

  constructor(host: Pick<Host, 'store' | 'now'>, follower: string, isClosed: () => boolean) {
    this.#host = host;
    this.#key = recordKey('follower', follower);
    this.#isClosed = isClosed;
    this.#savedAt = host.now();
  }

  get moves(): number {
    return this.#moves;
  }

  readonly reached = (seq: number): boolean => {
    if (this.#finished || this.#isClosed()) return false;
    this.#unsaved = seq;
    this.#moves++;
    if (this.#host.now() - this.#savedAt >= SAVE_EVERY_MS) this.#save();
    return true;
  };

  finish(): void {
    this.#finished = true;
    if (!this.#isClosed()) this.#save();
  }

  #save(): void {
    const seq = this.#unsaved;
    this.#unsaved = undefined;
    this.#savedAt = this.#host.now();
    if (seq !== undefined) this.#host.store.commit({ records: [{ key: this.#key, seq, value: '' }] });
  }
}
