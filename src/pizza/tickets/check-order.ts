import { fromStep, getInstance } from 'durachart';
import type { Env } from '../env.ts';
import type { Service } from '../messages.ts';
import { type orderMachine, serviceAtWork } from '../order/machine.ts';
import { unlessMissing } from '../refusals.ts';
import type { TicketRequest } from './ticket.ts';

/** What an order wants of a service now: work, a cancel, or nothing. */
export interface Wish {
  request?: TicketRequest;
  cancel?: boolean;
}

/**
 * A message does not say whether it comes from a deleted order or from a new one with the same id. So a ticket whose
 * order was deleted believes none, and reads the order instead.
 */
export const checkOrder = fromStep<Wish, Service, Env>(
  async ({ env, instance, input: service }) => {
    const order = await unlessMissing(getInstance<typeof orderMachine>(env.ORDER, instance.id).get());
    if (!order?.context.asked.includes(service)) return {};
    const { status, value, context } = order;
    if (status === 'stopped' || status === 'error' || value === 'cancelling' || value === 'cancelled')
      return { cancel: true };
    if (serviceAtWork(value) !== service) return {};
    const { attempt, items, address } = context;
    return { request: service === 'delivery' && address ? { attempt, items, address } : { attempt, items } };
  },
  { retry: { maxAttempts: Infinity, initialDelayMs: 500 }, timeoutMs: 30_000 },
);
