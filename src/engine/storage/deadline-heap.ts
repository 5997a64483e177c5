import type { Due } from './job.ts';

/** Outdated jobs may lie within the heap, but after `clean` never at its top. */

function isEarlier(a: Due, b: Due): boolean {
  return a.at < b.at || (a.at === b.at && a.id < b.id);
}

/** A binary heap of jobs by deadline. */
export class DeadlineHeap {
  readonly #isCurrent: (job: Due) => boolean;
  #heap: Due[] = [];

  constructor(isCurrent: (job: Due) => boolean) {
    this.#isCurrent = isCurrent;
  }

  get earliest(): Due | undefined {
    return this.#heap[0];
  }

  add(job: Due): void {
    const heap = this.#heap;
    let at = heap.length;
    for (let parent; (parent = heap[(at - 1) >> 1]) && isEarlier(job, parent); at = (at - 1) >> 1)
      heap[at] = parent;
    heap[at] = job;
  }

  /** `pending` is the number of jobs, which bounds how many outdated ones are kept. */
  clean(pending: number): void {
    if (this.#heap.length > 2 * pending + 32) {
      // A sorted array is a heap.
      this.#heap = this.#heap.filter(this.#isCurrent).sort((a, b) => (isEarlier(a, b) ? -1 : 1));
    }
    while (this.#heap[0] && !this.#isCurrent(this.#heap[0])) this.#removeTop();
  }

  #removeTop(): void {
    const heap = this.#heap;
    const last = heap.pop();
    if (!last || heap.length === 0) return;
    let at = 0;
    for (let left; (left = heap[2 * at + 1]);) {
      const right = heap[2 * at + 2];
      const child = right && isEarlier(right, left) ? right : left;
      if (!isEarlier(child, last)) break;
      heap[at] = child;
      at = 2 * at + (child === left ? 1 : 2);
    }
    heap[at] = last;
  }
}
