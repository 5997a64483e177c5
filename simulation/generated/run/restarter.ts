import type { MemoryObject } from '../../../src/testing/memory-object.ts';
import type { Point } from '../../../src/testing/world.ts';
import { LEDGER, type Name, type Restarts } from '../program.ts';
import type { Stage } from './stage.ts';

const MOST_WHEN_IDLE = 12;
/** Fewer than the tries that a call makes, so that every request gets its answer. */
const MOST_MIDWAY = 3;

/** Restarts the instances of a run, as its plan says. With no plan, only deploys do. */
export class Restarter {
  count = 0;
  /** No instance is evicted for now. */
  isHeld = false;
  readonly #stage: Stage;
  readonly #plan?: Restarts;
  readonly #lives = new Map<Name, number>();
  /** How often each object had changed at its last chance. One that has not changed since gives no new one. */
  readonly #changes = new Map<MemoryObject, number>();
  #chances = 0;

  constructor(stage: Stage, plan: Restarts | undefined) {
    this.#stage = stage;
    this.#plan = plan;
  }

  /** Whether it strikes in the middle of things, and not when all is idle. */
  get isMidway(): boolean {
    return this.#plan?.at === 'commits' || this.#plan?.at === 'anywhere';
  }

  lifeOf(name: Name): number {
    return this.#lives.get(name) ?? 0;
  }

  /** Restarts those whose turn it is. True if one of them has been woken again. */
  whenIdle(): boolean {
    if (!this.#plan || this.isHeld || this.isMidway) return false;
    let hasWoken = false;
    for (const object of this.#objects()) {
      if ((this.#changes.get(object) ?? 0) === object.changes || !this.#isHarmless(object)) continue;
      this.#changes.set(object, object.changes);
      if (!this.#takesChance(MOST_WHEN_IDLE)) continue;
      const cutOff = this.restart(object);
      // The turns that take the work up again are no new chance.
      this.#changes.set(object, object.changes + cutOff);
      hasWoken ||= cutOff > 0;
    }
    return hasWoken;
  }

  faultAt({ object, when, what }: Point): 'restart' | undefined {
    const at = this.#plan?.at;
    const isChance = at === 'anywhere' || (at === 'commits' && when === 'after' && what === 'commit');
    if (!isChance || object.id === LEDGER || !this.#takesChance(MOST_MIDWAY)) return undefined;
    this.#forget(object, `${when} a ${what}`);
    this.#stage.clock.soon(() => object.ring());
    return 'restart';
  }

  /** If work is cut off, the instance wakes at once, so that recovery takes no time. Returns how much. */
  restart(object: MemoryObject): number {
    const cutOff = this.#stage.outside.errandsOf(object.id).length;
    this.#forget(object, cutOff > 0 ? 'with work under way' : 'at rest');
    object.restart();
    if (cutOff > 0) object.ring();
    return cutOff;
  }

  /** In an order that does not depend on which was reached first. */
  #objects(): MemoryObject[] {
    return [...this.#stage.world.objects.values()]
      .filter(({ id }) => id !== LEDGER)
      .sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  /** Whether nothing may come of a restart now. A paused instance would take its steps up only when resumed. */
  #isHarmless({ id }: MemoryObject): boolean {
    const errands = this.#stage.outside.errandsOf(id);
    if (errands.length === 0) return true;
    const isPaused = this.#stage.dossier(id).isPaused;
    return this.#plan?.at === 'steps' && !isPaused && !errands.some(({ isFragile }) => isFragile);
  }

  #takesChance(most: number): boolean {
    const { after = 0, every = 1 } = this.#plan ?? {};
    const since = this.#chances++ - after;
    if (since < 0 || since % every !== 0 || this.count >= most) return false;
    this.count++;
    return true;
  }

  #forget({ id }: MemoryObject, when: string): void {
    this.#stage.note(`${id} restarts ${when}`);
    this.#lives.set(id, this.lifeOf(id) + 1);
    this.#stage.outside.cutOff(id);
    this.#stage.dossier(id).steps.restarted();
  }
}
