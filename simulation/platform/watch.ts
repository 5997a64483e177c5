import type { MemoryObject } from '../../src/testing/memory-object.ts';
import type { Hooks } from '../../src/testing/world.ts';
import { NewsDesk } from './news.ts';
import { underRules } from './platform.ts';
import type { Fail } from './rules.ts';

/** The platform's side of one run of a generated program. */
export class PlatformWatch {
  readonly news = new NewsDesk();
  /** Each is told when an object uses its storage. */
  readonly listeners = new Set<(object: MemoryObject) => void>();

  /** Adds the rules to a run's own hooks. */
  hooks(own: Hooks, fail: Fail): Hooks {
    return {
      ...own,
      embed: underRules(fail, {
        used: (object) => {
          for (const listener of this.listeners) listener(object);
        },
        requested: (object, command, answer) => this.news.requested(object, command, answer),
      }),
      stored: (object, commit) => {
        own.stored?.(object, commit);
        this.news.stored(object);
      },
      park: async (_object, parcel) => this.news.parked(parcel),
    };
  }
}
