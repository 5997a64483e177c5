import type { StateValue } from 'xstate';
import type { StoredActor } from './storage/stored-actor.ts';

/** What a user supplies to migrate instances. It is data and functions of stored data, and runs no actor. */

/** What a migration's functions are given: one machine as it is stored. */
export interface Before<TValue = StateValue, TContext = unknown> {
  value: TValue;
  context: TContext;
}

/** What a migration ends on purpose, by the names of the version that it starts from. */
export interface Cancel<TState extends string = string> {
  /** A state, for all its `after` timers; one delay of a state; or the id or type of a delayed event. */
  timers?: (TState | (string & {}) | { state: TState; delay: string | number })[];
  /** Sources or ids of child actors. Their tasks, timers and children go with them. */
  actors?: string[];
  /** False ends the workflows among them without their undo steps, which need the old code. */
  undo?: boolean;
}

/** What a migration does to one machine. `MigrationOptions` is the typed form. */
export interface MigrationChanges {
  states?: Record<string, string>;
  actors?: Record<string, string>;
  cancel?: Cancel | ((before: Before) => Cancel | undefined);
  context?(before: Before): unknown;
  value?(before: Before): StateValue | undefined;
  children?: Record<string, MigrationChanges>;
}

/** What `migration(...)` returns. It carries its own code, so an application with no migration bundles none. */
export interface Migration<TEngine = never> {
  readonly to?: string;
  readonly changes: MigrationChanges;
  /** Takes a stored instance through a chain of migrations in one turn, before its actors are restored. */
  readonly apply: (engine: TEngine, chain: Migration[]) => Promise<void>;
  /** What a chain would make of a root's context, for an instance that is shown and not run. It changes `root`. */
  readonly contextAfter: (root: StoredActor, chain: Migration[]) => unknown;
}
