/** One message's place in the lanes of its subjects. */
export interface Place {
  /** Resolves when every earlier message of its subjects has left. */
  turn: Promise<unknown>;
  /** Says that it has failed, or is slow, and so holds up those behind it. */
  markStuck(): void;
  /** Makes one attempt, once fewer than `concurrency` are under way. */
  attempt<T>(run: () => Promise<T>): Promise<T>;
  leave(): void;
}

/**
 * Keeps the order of each subject. A message has its turn only when all earlier ones of its subjects have
 * left, however often they are retried. One that waits for its turn, or for its next attempt, holds up no other
 * subject.
 */
export class Lanes {
  /** By subject: when the last message in its lane leaves. */
  readonly #lastOf = new Map<string, Promise<void>>();
  readonly #stuck = new Set<Place>();
  readonly #wantingSlot: (() => void)[] = [];
  #freeSlots: number;
  #behind = 0;

  constructor(concurrency: number) {
    this.#freeSlots = concurrency;
  }

  /** How many messages are stuck or behind another; 0 while none is stuck. */
  get heldUp(): number {
    return this.#stuck.size === 0 ? 0 : this.#stuck.size + this.#behind;
  }

  /** A batch has several subjects. A message that has none waits for no other. */
  join(subjects: readonly string[]): Place {
    const ahead = subjects.flatMap((subject) => this.#lastOf.get(subject) ?? []);
    let noteLeft = (): void => {};
    const left = new Promise<void>((resolve) => (noteLeft = resolve));
    for (const subject of subjects) this.#lastOf.set(subject, left);
    const place: Place = {
      turn: this.#waitFor(ahead),
      markStuck: () => void this.#stuck.add(place),
      attempt: (run) => this.#inSlot(run),
      leave: () => {
        this.#stuck.delete(place);
        for (const subject of subjects) if (this.#lastOf.get(subject) === left) this.#lastOf.delete(subject);
        noteLeft();
      },
    };
    return place;
  }

  async #waitFor(ahead: Promise<void>[]): Promise<void> {
    if (ahead.length === 0) return;
    this.#behind++;
    await Promise.all(ahead);
    this.#behind--;
  }

  async #inSlot<T>(run: () => Promise<T>): Promise<T> {
    if (this.#freeSlots > 0) this.#freeSlots--;
    else await new Promise<void>((resolve) => this.#wantingSlot.push(resolve));
    try {
      return await run();
    } finally {
      const next = this.#wantingSlot.shift();
      if (next) next();
      else this.#freeSlots++;
    }
  }
}
