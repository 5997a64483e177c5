import { asyncHooks, realTimers } from './node.ts';

interface Work {
  /** It has used a socket, a file, a real timer or anything else that Node will come back to by itself. */
  real: boolean;
}

const current = new asyncHooks.AsyncLocalStorage<Work>();
let watched = 0;
const hook = asyncHooks.createHook({
  init(_id, type) {
    if (type === 'PROMISE' || type === 'Microtask') return;
    const work = current.getStore();
    if (work) work.real = true;
  },
});

/** Runs the kit's own use of the event loop, which no step is to be charged with. */
export function unwatched(run: () => void): void {
  if (watched === 0) run();
  else current.run(undefined, run);
}

/**
 * Tells the steps that are busy with real I/O from those that hang. The first kind is waited for in real time,
 * so that the virtual clock cannot overtake it. The second kind has used nothing but promises, so only the test
 * or the virtual clock can end it, and it is not waited for at all.
 */
export class RealWork {
  readonly #waitMs: number;
  readonly #underWay = new Map<Work, () => void>();
  #onSettled?: () => void;

  constructor(waitMs: number) {
    this.#waitMs = waitMs;
  }

  /** `giveUp` is for work whose result nobody wants any more. */
  watch<T>(run: () => Promise<T>): { result: Promise<T>; giveUp(): void } {
    const work: Work = { real: false };
    const giveUp = (): void => {
      if (!this.#underWay.delete(work)) return;
      // The hook slows every promise in the process.
      if (--watched === 0) hook.disable();
      this.#onSettled?.();
    };
    if (watched++ === 0) hook.enable();
    this.#underWay.set(work, giveUp);
    const result = current.run(work, run);
    result.then(giveUp, giveUp);
    return { result, giveUp };
  }

  /** If any real work is under way: resolves once some work has settled, or all is taken to hang. */
  next(): Promise<void> | undefined {
    const real = [...this.#underWay].filter(([work]) => work.real);
    if (real.length === 0) return undefined;
    return new Promise((resolve) => {
      const earlier = this.#onSettled;
      const timer = realTimers.setTimeout(() => real.forEach(([, giveUp]) => giveUp()), this.#waitMs);
      this.#onSettled = (): void => {
        this.#onSettled = undefined;
        realTimers.clearTimeout(timer);
        earlier?.();
        resolve();
      };
    });
  }
}
