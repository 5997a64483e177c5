import type { Topology } from 'durachart/amqp';
import { typesTo } from './messages.ts';

export const replyQueue = 'pizza.orders';

/** What the service declares on RabbitMQ. */
export const topology: Topology = {
  exchange: 'pizza',
  queues: {
    'pizza.kitchen': typesTo.kitchen,
    'pizza.delivery': typesTo.delivery,
    [replyQueue]: typesTo.orders,
  },
};

/** It is declared with the rest. */
export const deadLetterQueue = `${topology.exchange}.dead-letters`;
