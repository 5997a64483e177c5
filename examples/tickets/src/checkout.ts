import { fromWorkflow } from 'durachart';
import type { Charge } from './charge.ts';
import { paymentsOf, type Env } from './payments.ts';

export const checkout = fromWorkflow<void, Omit<Charge, 'reference'>, Env>(async ({ input, ctx }) => {
  const reference = ctx.instance.id;

  // Registered first, because a charge that fails or is cancelled may have gone through all the same.
  ctx.compensate('refund', (step) => paymentsOf(step.env).refund(reference, step), {
    retry: { maxAttempts: Infinity, initialDelayMs: 200 },
    timeoutMs: 10_000,
  });
  await ctx.step('charge', (step) => paymentsOf(step.env).charge({ ...input, reference }, step), {
    retry: { maxAttempts: 10, initialDelayMs: 200 },
    timeoutMs: 10_000,
  });
});
