import type { Log } from '../../core/log.ts';
import type { AmqpChannel, AmqpMessage } from './amqp-types.ts';

export interface WindowOptions {
  /** The size that the window starts with. */
  prefetch: number;
  /** It is not widened past this many unacknowledged messages, or past about this many bytes of them. */
  maxHeld: number;
  maxHeldBytes: number;
  log: Log;
}

interface Subscription {
  tag: string;
  size: number;
  unsettled: number;
}

const GROWTH = 4;
const LARGEST_PREFETCH = 65_535;

/**
 * The messages that the broker has handed over and that are not yet acknowledged. A stuck subject's messages
 * could fill it, and giving them back would lose their order, so it is widened.
 *
 * RabbitMQ fixes a consumer's prefetch when it subscribes, so a wider consumer replaces the narrow one on the
 * same channel. The new one starts first, or an auto-delete queue would go. The old one is full, and nothing is
 * settled meanwhile, so only one of them is ever given messages, and the queue's order holds.
 */
export class PrefetchWindow {
  readonly #channel: AmqpChannel;
  readonly #queue: string;
  readonly #options: WindowOptions;
  readonly #onMessage: (message: AmqpMessage | null) => void;
  readonly #held = new Map<AmqpMessage, Subscription>();
  #heldBytes = 0;
  #subscriptions = 0;
  #current: Subscription | undefined;
  #widening: Promise<void> | undefined;
  /** The broker's count of consumers after the last widening, when all were ours. */
  #ownConsumers = 1;
  #hasWarned = false;

  constructor(
    channel: AmqpChannel,
    queue: string,
    options: WindowOptions,
    onMessage: (message: AmqpMessage | null) => void,
  ) {
    this.#channel = channel;
    this.#queue = queue;
    this.#options = options;
    this.#onMessage = onMessage;
  }

  async open(): Promise<void> {
    this.#current = await this.#subscribe(this.#options.prefetch);
  }

  /** Rejecting dead-letters the message. It throws if the channel has gone; the broker then delivers again. */
  async settle(message: AmqpMessage, how: 'ack' | 'reject'): Promise<void> {
    while (this.#widening) await this.#widening;
    const subscription = this.#held.get(message);
    if (subscription) subscription.unsettled--;
    this.#held.delete(message);
    this.#heldBytes -= message.content.length;
    if (how === 'ack') this.#channel.ack(message);
    else this.#channel.nack(message, false, false);
  }

  /** Widens it if it is full, and at least half of that is held up. */
  async makeRoom(heldUp: () => number): Promise<void> {
    const narrow = this.#current;
    if (this.#widening || !narrow || narrow.unsettled < narrow.size || heldUp() < narrow.size / 2) return;
    this.#widening = this.#widen(narrow).finally(() => (this.#widening = undefined));
    await this.#widening;
    // The wider one may have filled while the narrow one was being cancelled.
    if (this.#current !== narrow) await this.makeRoom(heldUp);
  }

  async #widen(narrow: Subscription): Promise<void> {
    const { prefetch, maxHeld, maxHeldBytes, log } = this.#options;
    const held = this.#held.size;
    const fitting = Math.floor((maxHeldBytes * held) / Math.max(this.#heldBytes, 1));
    const size = Math.min(narrow.size * GROWTH, Math.min(maxHeld, fitting) - held, LARGEST_PREFETCH);
    if (size < prefetch) return this.#warnOfStall('No more messages may be held.');
    // With a single active consumer, cancelling ours would hand a stuck subject's later messages to the standby.
    if (await this.#hasOtherConsumers()) {
      return this.#warnOfStall('The queue has another consumer, so no more are taken.');
    }
    await this.#replace(narrow, size);
    this.#hasWarned = false;
    log('Taking more messages, to get past those that are stuck', {
      queue: this.#queue,
      held,
      prefetch: size,
    });
  }

  /** A quorum queue counts a cancelled consumer for as long as it has unsettled messages. */
  async #hasOtherConsumers(): Promise<boolean> {
    const { consumerCount } = await this.#channel.checkQueue(this.#queue);
    return consumerCount > Math.min(this.#ownConsumers, new Set(this.#held.values()).size);
  }

  async #replace(narrow: Subscription, size: number): Promise<void> {
    const wide = await this.#subscribe(size);
    this.#current = wide;
    await this.#channel.cancel(narrow.tag);
    const { consumerCount, messageCount } = await this.#channel.checkQueue(this.#queue);
    this.#ownConsumers = consumerCount;
    // A classic queue gives its new single active consumer nothing until it is stirred, as a subscription does.
    if (messageCount > 0 && wide.unsettled === 0) await this.#channel.cancel((await this.#subscribe(1)).tag);
  }

  #warnOfStall(cause: string): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    this.#options.log.warn(`Stuck messages fill the prefetch window. ${cause}`, {
      queue: this.#queue,
      held: this.#held.size,
    });
  }

  async #subscribe(size: number): Promise<Subscription> {
    // When a channel closes, a quorum queue takes messages back in the order of their consumers' tags.
    const tag = `durachart-${String(++this.#subscriptions).padStart(6, '0')}`;
    const subscription: Subscription = { tag, size, unsettled: 0 };
    const receive = (message: AmqpMessage | null): void => {
      if (message) {
        subscription.unsettled++;
        this.#held.set(message, subscription);
        this.#heldBytes += message.content.length;
      }
      this.#onMessage(message);
    };
    await this.#channel.prefetch(size);
    await this.#channel.consume(this.#queue, receive, { consumerTag: tag });
    return subscription;
  }
}
