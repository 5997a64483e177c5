import type { LocalAnswer, LocalRequest } from '../serve-locally.ts';
import type { Ledger } from './ledger.ts';
import type { Charge } from './src/charge.ts';

/** The stand-in provider's API. It asks `fails` twice: before it acts, and before it says that it has. */
export function paymentApi(
  ledger: Ledger,
  fails: () => boolean,
): (request: LocalRequest<Charge>) => LocalAnswer {
  return ({ path, idempotencyKey, body }) => {
    if (!idempotencyKey) return [400, 'An Idempotency-Key is required.'];
    if (fails()) return [503, 'Failed before acting.'];
    if (path === '/refunds') ledger.refund(body.reference);
    else if (!ledger.charge(body, idempotencyKey)) return [402, 'The card was declined.'];
    return fails() ? [500, 'Failed after acting.'] : [200, 'Done.'];
  };
}
