/** Who still wants the value of a wait, or of a promise that was made from one. */

/**
 * `lost`: only races that are over have listened to it. `handled`: so it is, but by way of a function that was given
 * to `then`, which may have work of its own to do. `wanted`: anything else, and so also before anything listens.
 */
export type Want = 'lost' | 'handled' | 'wanted';

const ORDER: Want[] = ['lost', 'handled', 'wanted'];

/** Changes travel up a chain of promises, which may be longer than the stack is deep. */
const changes: (() => void)[] = [];

function pass(change: () => void): void {
  if (changes.push(change) > 1) return;
  try {
    for (const next of changes) next();
  } finally {
    changes.length = 0;
  }
}

export class Interest {
  readonly #changed: (want: Want) => void;
  readonly #counts = { lost: 0, handled: 0, wanted: 0 };
  #want?: Want;
  /** Reads of `constructor` that may turn out to be a race's, and not an `await`. */
  #unexplained = 0;

  constructor(changed: (want: Want) => void) {
    this.#changed = changed;
  }

  /** One listener has come, changed its mind or gone. */
  move(from: Want | undefined, to: Want | undefined): void {
    if (from) this.#counts[from]--;
    if (to) this.#counts[to]++;
    const want = ORDER.findLast((each) => this.#counts[each] > 0);
    if (want === undefined || want === this.#want) return;
    this.#want = want;
    pass(() => this.#changed(want));
  }

  mayBeAwaited(): void {
    this.move(undefined, 'wanted');
    if (this.#unexplained++ === 0) queueMicrotask(() => (this.#unexplained = 0));
  }

  wasNotAwaited(): void {
    if (this.#unexplained === 0) return;
    this.#unexplained--;
    this.move('wanted', undefined);
  }
}

/** What `then` was given for the value: a race's resolving function, one that only computes, any other, or none. */
export type ListenerKind = 'resolves' | 'computes' | 'handles' | 'passes on';

/** One call of `then`. */
export class Listener {
  readonly #interest: Interest;
  readonly #kind: ListenerKind;
  #counted?: Want;
  #spent = false;

  constructor(interest: Interest, kind: ListenerKind) {
    this.#interest = interest;
    this.#kind = kind;
    if (kind !== 'passes on') this.follow('wanted');
  }

  /** Says how much the promise that it leads to is wanted. */
  follow(want: Want): void {
    if (this.#spent) return;
    const before = this.#counted;
    this.#counted = this.#kind === 'handles' && want === 'lost' ? 'handled' : want;
    this.#interest.move(before, this.#counted);
  }

  spend(): void {
    this.follow('lost');
    this.#spent = true;
  }
}
