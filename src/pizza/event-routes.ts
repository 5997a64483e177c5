import type { EventOptions } from 'durachart';
import { typesTo } from './messages.ts';

/** What a broker or a Queue may send, and to which machine. A cancel may come first, so it too makes a ticket. */
export const eventOptions: EventOptions = {
  routes: {
    order: typesTo.orders,
    kitchen: { types: typesTo.kitchen, create: true },
    delivery: { types: typesTo.delivery, create: true },
  },
  deadLetterQueues: ['pizza-dead-letters'],
};
