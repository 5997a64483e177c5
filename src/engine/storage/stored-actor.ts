import { matchesState, toObserver, type StateValue, type Subscription } from 'xstate';
import type { ActorKind } from '../../core/chart.ts';
import { decode, encode, refuseUnreadable } from '../../core/codec.ts';
import type { Log } from '../../core/log.ts';
import type { Converter } from '../../core/rich-values.ts';
import { warnOfSubclass } from '../../core/subclass-warning.ts';

/** Actors and references to them, as stored. An actor keeps its `uid` for life, through wakes and migrations. */

/** An actor as the part `actors` holds it. States are named by path, which a machine's ids do not affect. */
export interface StoredActor {
  uid: number;
  kind: ActorKind;
  systemId?: string;
  syncSnapshot?: true;
  snapshot: {
    status: 'active' | 'done' | 'error' | 'stopped';
    value?: StateValue;
    context?: unknown;
    input?: unknown;
    output?: unknown;
    error?: unknown;
  };
  tags?: string[];
  /** The active final and parallel states of a running machine whose done events it has had. */
  ended?: string[][];
  /** Each history state, with the states that it remembers. */
  history?: [string[], string[][]][];
  children?: StoredChild[];
  /** Why the output or error of a finished child is not here. */
  withheld?: string;
  /** On the root. */
  departed?: Departed[];
}

/** An actor that has finished and left its parent, but that something still refers to. */
export interface Departed extends Pick<StoredActor, 'uid' | 'withheld'> {
  id: string;
  snapshot: StoredActor['snapshot'] & { tags?: string[] };
}

export interface StoredChild extends StoredActor {
  /** Its id and source in its parent. */
  id: string;
  src: string;
  /** Which `invoke` of which state started it. */
  invoke?: { state: string[]; index: number };
}

/** The id of each actor that the engine runs. */
export const uids = new WeakMap<object, number>();

let restartsUnderWay = 0;

/** Runs the start of actors that have run before. They have heard of each earlier ending, and must not again. */
export function restarting(start: () => void): void {
  restartsUnderWay++;
  try {
    start();
  } finally {
    restartsUnderWay--;
  }
}

export function isRestarting(): boolean {
  return restartsUnderWay > 0;
}

/**
 * Takes the place of an actor that the instance no longer has, or that is not running because only data is being
 * read. It behaves as XState's does once it has stopped.
 */
export class AbsentActor {
  readonly id: string;
  #last: Departed['snapshot'] = { status: 'stopped' };

  constructor(uid: number, id: string) {
    this.id = id;
    uids.set(this, uid);
  }

  endedWith(snapshot: Departed['snapshot']): void {
    this.#last = snapshot;
  }

  send(): void {}

  getSnapshot(): object {
    const { value, tags = [] } = this.#last;
    if (value === undefined) return this.#last;
    const matches = (state: StateValue): boolean => matchesState(state, value);
    return {
      ...this.#last,
      tags: new Set(tags),
      matches,
      hasTag: (tag: string): boolean => tags.includes(tag),
    };
  }

  subscribe(...given: Parameters<typeof toObserver>): Subscription {
    const { complete, error } = toObserver(...given);
    if (isRestarting()) return this.on();
    if (this.#last.status === 'done') complete?.();
    if (this.#last.status === 'error') error?.(this.#last.error);
    return this.on();
  }

  on(): Subscription {
    return { unsubscribe: () => {} };
  }
}

export interface Encoding {
  /** Is warned of values that will not come back in their own class. */
  log?: Log;
  /** Gets each actor that the value refers to. */
  referred?: Set<object>;
}

/** Like `encode`, for values that may refer to actors. */
export function encodeWithActors(
  value: unknown,
  what = 'The value',
  { log, referred }: Encoding = {},
): string {
  return encode(value, what, {
    flattenActor(candidate): unknown {
      const actor = candidate as { id: string };
      const uid = uids.get(actor);
      if (uid !== undefined) referred?.add(actor);
      return uid !== undefined && [uid, actor.id];
    },
    onSubclass: log && ((subclass) => warnOfSubclass(log, what, subclass)),
  });
}

type Find = (uid: number) => unknown;

function actorsBy(find?: Find): Converter {
  return (flat) => {
    const [uid, id] = flat as [number, string];
    return find?.(uid) ?? new AbsentActor(uid, id);
  };
}

/** For showing and checking. It does not fail for a class that this code cannot make. */
export function decodeWithActors<T>(text: string): T {
  return decode<T>(text, { reviveActor: actorsBy() });
}

/** For a value that the user's code will get. */
export function decodeForCode<T>(text: string, find?: Find): T {
  return decode<T>(text, { reviveActor: actorsBy(find), onUnreadable: refuseUnreadable });
}

/** An actor and all below it, each with the ids that lead to it from `actor`. */
export function* walkStored(actor: StoredActor, path: string[] = []): Generator<[StoredActor, string[]]> {
  yield [actor, path];
  for (const child of actor.children ?? []) yield* walkStored(child, [...path, child.id]);
}
