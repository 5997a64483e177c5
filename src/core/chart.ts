/** A machine's shape as callers are given it. It is plain JSON, and names no class of XState's. */

/** `live` is a callback or an observable; `other` is transition logic, or logic of the user's own. */
export type ActorKind = 'machine' | 'promise' | 'workflow' | 'live' | 'other';

export interface ChartTransition {
  /** A caller's event, an `after`, an `always`, the end of an invoked actor, or the end of the state itself. */
  on: 'event' | 'after' | 'always' | 'done' | 'error' | 'snapshot' | 'final';
  /** The event's type, the delay, or the invoked actor's name. */
  name: string;
  /** The guard's name; `guard` if it has none. */
  guard?: string;
  /** Paths of keys from the root. None for a transition that stays where it is. */
  targets: string[][];
}

export interface ChartState {
  key: string;
  type: 'atomic' | 'compound' | 'parallel' | 'final' | 'history';
  initial?: string;
  description?: string;
  tags: string[];
  /** Names of the actors that it invokes. */
  invokes: string[];
  transitions: ChartTransition[];
  states: ChartState[];
}

/** A machine's shape as plain JSON, for drawing. Only a machine has a `root`. */
export interface Chart {
  kind: ActorKind;
  root?: ChartState;
}
