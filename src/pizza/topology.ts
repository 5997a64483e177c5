import type { Topology } from 'durachart/amqp';
import { typesTo } from './messages.ts';

/** What the service declares on RabbitMQ. The dead-letter queue, `pizza.dead-letters`, comes with it. */
export const topology: Topology = {
  exchange: 'pizza',
  queues: {
    'pizza.kitchen': typesTo.kitchen,
    'pizza.delivery': typesTo.delivery,
    'pizza.orders': typesTo.orders,
  },
};
