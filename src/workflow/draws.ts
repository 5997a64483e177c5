import type { DrawMark } from '../engine/storage/job.ts';
import { seededRandom, uuidFrom } from './random.ts';

/**
 * A workflow's random values. They come from one seeded stream, so one draw more or less would shift all that
 * follow. Each turn therefore stores where the draws so far were made, and a replay that differs is stopped.
 */

export type DrawKind = 'random' | 'uuid';

export function draw(random: () => number, kind: DrawKind): number | string {
  return kind === 'uuid' ? uuidFrom(random) : random();
}

export class Draws {
  readonly #random: () => number;
  readonly #stored: DrawMark;
  #mark: DrawMark = [0, 0, 0];
  #shifted = false;

  constructor(seed: string, stored: DrawMark = [0, 0, 0]) {
    this.#random = seededRandom(seed);
    this.#stored = stored;
  }

  /** Nothing, before the first draw. */
  get mark(): DrawMark | undefined {
    return this.#mark[0] > 0 ? this.#mark : undefined;
  }

  /** Whether a draw has been made where the journal has another, or none. */
  get shifted(): boolean {
    return this.#shifted;
  }

  /** Whether all draws that the journal has have been made. */
  get complete(): boolean {
    return this.#mark[0] >= this.#stored[0];
  }

  /** `position` is the number of results that the function has had, and `place` is where it is in its scope. */
  next(kind: DrawKind, position: number, place: string): number | string {
    let [count, , hash] = this.#mark;
    for (const character of `${kind} ${position} ${place};`)
      hash = Math.imul(hash ^ character.charCodeAt(0), 0x01000193);
    this.#mark = [++count, position, hash];
    const [storedCount, storedPosition, storedHash] = this.#stored;
    this.#shifted ||=
      count === storedCount ? hash !== storedHash : count > storedCount && position <= storedPosition;
    return draw(this.#random, kind);
  }
}
