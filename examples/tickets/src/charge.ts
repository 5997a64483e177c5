export interface Charge {
  /** Our name for the payment, which is known before the provider has answered: the cart's id. */
  reference: string;
  card: string;
  amountCents: number;
}
