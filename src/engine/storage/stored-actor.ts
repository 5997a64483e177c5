import type { StateValue } from 'xstate';
import type { ActorKind } from '../../core/chart.ts';
import { decode, encode } from '../../core/codec.ts';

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

/** Takes the place of an actor that has stopped, or that is not running because only data is being read. */
export class AbsentActor {
  readonly id: string;

  constructor(uid: number, id: string) {
    this.id = id;
    uids.set(this, uid);
  }

  send(): void {}

  getSnapshot(): { status: 'stopped' } {
    return { status: 'stopped' };
  }

  subscribe(): { unsubscribe(): void } {
    return { unsubscribe: () => {} };
  }
}

function flattenActor(value: unknown): unknown {
  const uid = uids.get(value as object);
  return uid !== undefined && [uid, (value as { id: string }).id];
}

/** Like `encode`, for values that may refer to actors. */
export function encodeWithActors(value: unknown, what?: string): string {
  return encode(value, what, flattenActor);
}

export function decodeWithActors<T>(text: string, find?: (uid: number) => unknown): T {
  return decode<T>(text, (flat) => {
    const [uid, id] = flat as [number, string];
    return find?.(uid) ?? new AbsentActor(uid, id);
  });
}

/** An actor and all below it, each with the ids that lead to it from `actor`. */
export function* walkStored(actor: StoredActor, path: string[] = []): Generator<[StoredActor, string[]]> {
  yield [actor, path];
  for (const child of actor.children ?? []) yield* walkStored(child, [...path, child.id]);
}
