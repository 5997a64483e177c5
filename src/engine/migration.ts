import type { Engine } from './engine.ts';

/** Brings a stored instance to a later version in one turn, before its actors are restored. */
export interface Migration {
  apply(engine: Engine): void;
}
