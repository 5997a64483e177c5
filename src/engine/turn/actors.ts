import type { AnyActorLogic } from 'xstate';
import { ActorTree, type TreeHooks } from '../machine/actor-tree.ts';
import { fit } from '../machine/fit.ts';
import type { JobTable } from '../storage/job-table.ts';
import { decodeWithActors, type StoredActor } from '../storage/stored-actor.ts';

/** An instance's running actors. Between turns they hold the last commit; when they do not, they are dropped. */
export class Actors {
  readonly #hooks: TreeHooks;
  #tree?: ActorTree;
  /** The last actors that were dropped while tasks, which may refer to them, were under way. */
  #dropped?: ActorTree;

  constructor(hooks: TreeHooks) {
    this.#hooks = hooks;
  }

  /** Absent while the instance is paused, and once it has ended. */
  get tree(): ActorTree | undefined {
    return this.#tree;
  }

  begin(): ActorTree {
    return (this.#tree = new ActorTree(this.#hooks));
  }

  /** Throws if the code does not fit. Where it does, `jobs` follows its harmless changes. */
  restore(logic: AnyActorLogic, id: string, text: string, jobs: JobTable): void {
    const tree = new ActorTree(this.#hooks);
    try {
      const stored = decodeWithActors<StoredActor>(text);
      fit(logic, stored, jobs);
      tree.restore(logic, id, stored, () =>
        text.startsWith('!') ? decodeWithActors(text, tree.find) : stored,
      );
    } catch (error) {
      tree.drop(true);
      throw error;
    }
    this.#tree = tree;
    this.#dropped?.handOver(tree);
    this.#dropped = undefined;
  }

  /** `referredTo` keeps them until their successors are there. `atOnce` does not wait for a commit. */
  drop({ referredTo, atOnce }: { referredTo: boolean; atOnce: boolean }): void {
    if (referredTo) this.#dropped ??= this.#tree;
    this.#tree?.drop(atOnce);
    this.#tree = undefined;
  }
}
