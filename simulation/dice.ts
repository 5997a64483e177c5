/** Every choice of a simulation comes from here, and so from its seed. */
export class Dice {
  readonly #random: () => number;

  constructor(random: () => number) {
    this.#random = random;
  }

  chance(probability: number): boolean {
    return this.#random() < probability;
  }

  /** A whole number; both ends may come up. */
  between(least: number, most: number): number {
    return least + Math.floor(this.#random() * (most - least + 1));
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.between(0, choices.length - 1)]!;
  }

  /** From few values, which the machines' delays are among, so that things often happen in the same millisecond. */
  pauseMs(): number {
    return this.pick([0, 0, 0, 1, 5, 50, 500, 1000, 2000, 3000, 5000, 15_000]);
  }

  latencyMs(): number {
    return this.pick([0, 0, 0, 0, 1, 5, 50]);
  }
}
