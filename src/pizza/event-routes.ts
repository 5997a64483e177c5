import type { EventOptions, EventRoute } from 'durachart';
import { typesTo } from './messages.ts';

/** A cancel may come before its request, so it too makes a ticket. */
function toTicket(types: string[]): EventRoute {
  return {
    types,
    create: true,
    event: ({ type, data, traceparent }) => ({ ...(typeof data === 'object' && data), traceparent, type }),
  };
}

/** What a broker or a Queue may send, and to which machine. */
export const eventOptions: EventOptions = {
  routes: {
    order: typesTo.orders,
    kitchen: toTicket(typesTo.kitchen),
    delivery: toTicket(typesTo.delivery),
  },
  deadLetterQueues: ['pizza-dead-letters'],
};
