import type { Dice } from './dice.ts';

/** Each fault, with its chance at each opportunity when it is at full strength. */
export const faultRates = {
  'crash before a commit': 0.08,
  'crash after a commit': 0.08,
  'crash before an effect': 0.12,
  'crash after an effect': 0.12,
  'crash before a flush': 0.08,
  'failed commit': 0.12,
  eviction: 0.5,
  'late alarm': 0.4,
  'doubled alarm': 0.2,
  'lost message': 0.3,
  'doubled message': 0.3,
  'delayed message': 0.4,
  'reordered batch': 0.8,
  'broker outage': 1,
  'lost request': 0.2,
  'lost answer': 0.3,
  'doubled request': 0.3,
  'hung call': 0.1,
  'cancel racing a reply': 0.4,
  'pause by an operator': 0.7,
  'deploy of the same code': 0.7,
  'deploy that does not fit': 0.7,
  'deploy with a migration': 0.9,
} as const;

export type Fault = keyof typeof faultRates;

/**
 * Each seed has its own mix: about half of the faults are off, because one fault at full strength often hides
 * what another would bring out.
 */
export class Faults {
  readonly counts: Partial<Record<Fault, number>> = {};
  healed = false;
  readonly #dice: Dice;
  readonly #rates = new Map<string, number>();
  readonly #note: (text: string) => void;

  constructor(dice: Dice, note: (text: string) => void) {
    this.#dice = dice;
    this.#note = note;
    for (const [fault, rate] of Object.entries(faultRates))
      this.#rates.set(fault, rate * dice.pick([0, 0, 0.3, 1]));
  }

  /** Decides whether the fault happens now. */
  strikes(fault: Fault, where = ''): boolean {
    if (this.healed || !this.#dice.chance(this.#rates.get(fault)!)) return false;
    this.counts[fault] = (this.counts[fault] ?? 0) + 1;
    this.#note(`FAULT ${fault} ${where}`);
    return true;
  }
}
