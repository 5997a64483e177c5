import { Dice } from '../../dice.ts';
import { EVENT_TYPES, type Action, type EventType, type Name } from '../program.ts';
import { values, type ValueName } from '../values.ts';

const SMALL_VALUES = (Object.keys(values) as ValueName[]).filter(
  (name) => name !== 'many bytes' && name !== 'long text',
);

/** Mulberry32. Programs have a generator of their own, so that no change to the engine changes them. */
function randomFrom(seed: number): () => number {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** Ways to make something, each with its weight. */
export type Table<T> = [weight: number, make: () => T][];

/** The choices that programs are made of. */
export class Choices extends Dice {
  constructor(seed: number) {
    super(randomFrom(seed));
  }

  from<T>(table: Table<T>): T {
    let left = this.between(
      1,
      table.reduce((sum, [weight]) => sum + weight, 0),
    );
    for (const [weight, make] of table) if ((left -= weight) <= 0) return make();
    throw new RangeError('The table has no weights.');
  }

  maybe<const T>(probability: number, ...choices: T[]): T | undefined {
    return this.chance(probability) ? this.pick(choices) : undefined;
  }

  several<T>(least: number, most: number, make: (index: number) => T): T[] {
    return Array.from({ length: this.between(least, most) }, (_, index) => make(index));
  }

  /** From few values, so that things often happen at the same moment. */
  delayMs(): number {
    return this.pick([10, 100, 100, 200, 1000]);
  }

  eventType(): EventType {
    return this.pick([...EVENT_TYPES, 'ALPHA', 'BETA']);
  }

  value(): ValueName {
    return this.pick([...SMALL_VALUES, 'registered']);
  }

  send(on: Name): Action {
    return { kind: 'send', on, type: this.eventType(), value: this.maybe(0.15, this.value()) };
  }

  /** A deploy that lacks the serializer, and as a rule its repair. */
  withoutSerializer(meanwhile: Action[]): Action[] {
    const repair: Action[] = this.chance(0.8) ? [{ kind: 'deploy' }] : [];
    return [{ kind: 'deploy', change: 'no serializer' }, ...meanwhile, ...repair];
  }
}
