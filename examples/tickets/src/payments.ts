import { TerminalError, type StepContext } from 'durachart';
import type { Charge } from './charge.ts';

type Call = Pick<StepContext, 'idempotencyKey' | 'signal'>;

export interface Payments {
  /** Throws a `TerminalError` if it is refused. After any other error the card may have been charged. */
  charge(charge: Charge, call: Call): Promise<void>;
  /** Gives back what was charged under this reference, and refuses a charge that is still on its way. */
  refund(reference: string, call: Call): Promise<void>;
}

export interface Env {
  PAYMENT_URL?: string;
  /** Takes the place of the server at `PAYMENT_URL`, for tests. */
  PAYMENTS?: Payments;
}

export function paymentsOf(env: Env): Payments {
  async function post(path: string, body: object, { idempotencyKey, signal }: Call): Promise<void> {
    if (!env.PAYMENT_URL) throw new TerminalError('Set PAYMENT_URL to the address of the payment server.');
    const response = await fetch(`${env.PAYMENT_URL}${path}`, {
      method: 'POST',
      headers: { 'idempotency-key': idempotencyKey },
      body: JSON.stringify(body),
      signal,
    });
    const text = await response.text();
    if (response.status === 402) throw new TerminalError(text);
    if (!response.ok) throw new Error(`The payment server answered ${response.status}: ${text}`);
  }

  return (
    env.PAYMENTS ?? {
      charge: (charge, call) => post('/charges', charge, call),
      refund: (reference, call) => post('/refunds', { reference }, call),
    }
  );
}
