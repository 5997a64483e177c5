import type { Charge } from './src/charge.ts';

export const DECLINED_CARD = 'declined';

/** The books of the stand-in payment provider. */
export class Ledger {
  /** Every charge that was made, refunded or not. */
  readonly charges: Charge[] = [];
  readonly #refunded = new Set<string>();
  readonly #keys = new Set<string>();

  /** Returns whether the charge is accepted. A key that has been charged is not charged again. */
  charge(charge: Charge, idempotencyKey: string): boolean {
    if (this.#keys.has(idempotencyKey)) return true;
    if (charge.card === DECLINED_CARD || this.#refunded.has(charge.reference)) return false;
    this.#keys.add(idempotencyKey);
    this.charges.push(charge);
    return true;
  }

  refund(reference: string): void {
    this.#refunded.add(reference);
  }

  /** What the buyer is out of pocket. */
  paidCents(reference: string): number {
    if (this.#refunded.has(reference)) return 0;
    return this.charges
      .filter((charge) => charge.reference === reference)
      .reduce((sum, { amountCents }) => sum + amountCents, 0);
  }
}
