import type { Clock } from '../../../src/testing/clock.ts';

export interface Errand {
  instance: string;
  /** Tells it from the instance's other errands, and is the same when it is begun again after a restart. */
  key: string;
  /** Of a step. */
  attempt?: number;
  takesMs?: number;
  /** A restart would change what comes of it: it has a timeout, runs at most once, or is a message. */
  isFragile?: boolean;
  signal?: AbortSignal;
}

interface Open extends Errand {
  dueAt: number;
  /** Absent once it has been let go on. */
  release?(): void;
}

function inOrder(a: Open, b: Open): number {
  const byText = (first: string, second: string): number =>
    first.length - second.length || Number(first > second) - Number(first < second);
  return a.dueAt - b.dueAt || byText(a.instance, b.instance) || byText(a.key, b.key);
}

/**
 * All that instances wait for from outside: their steps, and their messages to each other. Each is held until all
 * is idle, and they go on in an order that depends on nothing but their times and keys. So the order of inputs does
 * not depend on how long a wake takes, and two runs can be compared.
 */
export class Outside {
  readonly #clock: Clock;
  readonly #open = new Set<Open>();
  /** When the errands that a restart cut off were due. Begun again, they end at that same time. */
  readonly #cutOff = new Map<string, number>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get nextAt(): number {
    return this.#held()[0]?.dueAt ?? Infinity;
  }

  errandsOf(instance: string): Errand[] {
    return [...this.#open].filter((each) => each.instance === instance);
  }

  /** Does the work when its turn has come. If it is aborted or cut off before, it never settles. */
  async run<T>(errand: Errand, work: () => T | Promise<T>): Promise<T> {
    const name = `${errand.instance} ${errand.key}`;
    const open: Open = {
      ...errand,
      dueAt: this.#cutOff.get(name) ?? this.#clock.now + (errand.takesMs ?? 0),
    };
    this.#cutOff.delete(name);
    this.#open.add(open);
    await new Promise<void>((resolve) => (open.release = resolve));
    try {
      return await work();
    } finally {
      this.#open.delete(open);
    }
  }

  /** Lets the first errand that is due go on; with `together`, all of its instance that are due. False if none is. */
  release(together: boolean): boolean {
    const due = this.#held().filter(({ dueAt }) => dueAt <= this.#clock.now);
    const chosen = together ? due.filter(({ instance }) => instance === due[0]?.instance) : due.slice(0, 1);
    for (const open of chosen) {
      open.release?.();
      open.release = undefined;
    }
    return chosen.length > 0;
  }

  cutOff(instance: string): void {
    for (const open of this.#open) {
      if (open.instance !== instance) continue;
      if (open.release && !open.signal?.aborted) this.#cutOff.set(`${instance} ${open.key}`, open.dueAt);
      this.#open.delete(open);
    }
  }

  #held(): Open[] {
    for (const open of this.#open) if (open.signal?.aborted) this.#open.delete(open);
    return [...this.#open].filter(({ release }) => release).sort(inOrder);
  }
}
