import type { Inbox } from '../http/inbox.ts';
import type { AttachedConsumer } from '../http/receive-events.ts';
import { attach } from './attach.ts';
import { type ConsumerClass, consumerClass } from './consumer-object.ts';
import { checkConsumerOptions, type ConsumerOptions } from './options.ts';

export interface AmqpConsumer<TEnv = unknown> {
  /** Export a class that extends this, and bind it under the name that `binding` gives. */
  DurableObject: ConsumerClass<TEnv>;
  /** For `receiveEvents` to call. */
  attach(inbox: Inbox): AttachedConsumer;
}

/**
 * Consumes a broker's queues over AMQP, from a Durable Object that stays awake. It needs the amqplib package.
 *
 * @example
 * const consumer = amqpConsumer({ binding: 'CONSUMER', queues: ['orders'] });
 * export class Consumer extends consumer.DurableObject {}
 * export default createWorker({ machines, events: receiveEvents({ routes, consumer }) });
 */
export function amqpConsumer<TEnv = unknown>(options: ConsumerOptions<TEnv>): AmqpConsumer<TEnv> {
  checkConsumerOptions(options);
  // The Worker's module is loaded in the object's isolate too, so `attach` has been called there as well.
  let attached: Inbox | undefined;
  return {
    DurableObject: consumerClass(options, () => {
      if (attached) return attached;
      throw new Error(
        "The Worker that holds the consumer's class must give it to receiveEvents({ consumer }).",
      );
    }),
    attach(inbox: Inbox): AttachedConsumer {
      attached = inbox;
      return attach(options, inbox);
    },
  };
}
