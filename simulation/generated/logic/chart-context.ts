import { assign, type AnyActorRef, type AnyEventObject } from 'xstate';
import type { Labelled } from '../values.ts';

export interface Context {
  /** All that has happened, in order. */
  log: string[];
  /** What steps get as their input, and what `mutate` changes in place. */
  list: string[];
  kept?: Labelled;
  /** The children that joins wait for. */
  parts: Record<string, AnyActorRef[]>;
  /** Text in version 1, and an object from version 2. */
  card: string | { number: string };
}

export interface Arguments {
  context: Context;
  event: AnyEventObject;
}

/** XState's types follow a machine that is written out. Those of one that is put together at run time are loose. */
export type Config = Record<string, unknown>;

export const ROOT_ID = 'root';
export const CARD = '4242';
export const STEP_MARK = 'added by a step';

export function firstContext(isMigrated: boolean): Context {
  return { log: [], list: ['first'], parts: {}, card: isMigrated ? { number: CARD } : CARD };
}

export function update(changes: (args: Arguments) => Partial<Context>): unknown {
  return assign<Context, AnyEventObject, undefined, AnyEventObject, never>(changes);
}

export function record(line: (event: AnyEventObject) => string): unknown {
  return update(({ context, event }) => ({ log: [...context.log, line(event)] }));
}
