import { messageOf } from '../../core/errors.ts';
import type { AmqpConnection, AmqpMessage } from './amqp-types.ts';
import { Lanes, type Place } from './lanes.ts';
import { close, type Life } from './life.ts';
import { PrefetchWindow, type WindowOptions } from './prefetch-window.ts';
import { setAside } from './set-aside.ts';

/**
 * How one attempt ended. Only `refused` counts against a message: `failed` says nothing about it, as when
 * there was no answer or the secret is wrong.
 */
export type Verdict = 'taken' | 'refused' | 'failed' | 'too large';

/** What is to be done with one message. */
export interface Errand {
  /** It waits for earlier messages that have any of these. */
  subjects: readonly string[];
  /** Never rejects, and logs its own failures. `attempt` counts from 1. */
  run(attempt: number): Promise<Verdict>;
}

export interface Source {
  queue: string;
  /** After this many refusals a message is rejected, which dead-letters it. */
  maxAttempts: number;
  errandOf(message: AmqpMessage): Errand;
}

export interface ConsumeOptions extends WindowOptions {
  /** The longest wait between two attempts, to deliver or to connect. */
  maxDelayMs: number;
}

/** A queue that is being consumed. */
export interface Consuming {
  /** Messages that are stuck, or behind another while one is. */
  heldUp(): number;
}

/** An attempt that takes longer than this is holding up its subject. */
const SLOW_MS = 1000;

/**
 * Consumes one queue on a channel of its own, until that or `outer` ends, and returns the reason. A message is
 * acknowledged only once it is taken. The end stops retries, but not an attempt under way, whose result is still
 * worth an ack.
 */
export async function consumeInOrder(
  connection: AmqpConnection,
  { queue, maxAttempts, errandOf }: Source,
  options: ConsumeOptions,
  outer: Life,
  onOpen: (consuming: Consuming) => void,
): Promise<unknown> {
  const { log, prefetch, maxDelayMs } = options;
  const channel = await connection.createChannel();
  const life = outer.of(channel);
  const end = (reason: unknown): void => life.end(reason);
  const lanes = new Lanes(prefetch);
  const underWay = new Set<Promise<void>>();
  const window = new PrefetchWindow(channel, queue, options, (message) => {
    if (!message) return end(new Error('The broker cancelled the consumer.'));
    const work: Promise<void> = handle(message)
      .catch(end)
      .finally(() => underWay.delete(work));
    underWay.add(work);
    makeRoom();
  });

  function makeRoom(): void {
    // A prefetch of 1 promises the order of the whole queue.
    if (prefetch > 1 && !life.isOver) window.makeRoom(() => lanes.heldUp).catch(end);
  }

  function markStuck(place: Place): void {
    place.markStuck();
    makeRoom();
  }

  async function tryOnce(errand: Errand, place: Place, attempt: number): Promise<Verdict> {
    if (life.isOver) return 'failed';
    const timer = setTimeout(() => markStuck(place), SLOW_MS);
    try {
      return await errand.run(attempt);
    } finally {
      clearTimeout(timer);
    }
  }

  async function trySetAside(message: AmqpMessage): Promise<'set aside' | 'refused'> {
    const fields = { queue, messageId: message.properties.messageId, bytes: message.content.length };
    try {
      const to = await setAside(connection, queue, message, life);
      log.error('A message is too large to be taken, and was set aside', { ...fields, to });
      return 'set aside';
    } catch (error) {
      log.error('A message is too large to be taken, and could not be set aside', {
        ...fields,
        error: messageOf(error),
      });
      return 'refused';
    }
  }

  async function deliver(message: AmqpMessage, errand: Errand, place: Place): Promise<void> {
    let verdict: Verdict | undefined;
    for (let attempt = 1, refusals = 0; !life.isOver; attempt++) {
      // One that was too large is not sent again while it waits to be set aside.
      if (verdict !== 'too large') verdict = await place.attempt(() => tryOnce(errand, place, attempt));
      const result = verdict === 'too large' ? await place.attempt(() => trySetAside(message)) : verdict;
      if (result === 'taken') return window.settle(message, 'ack');
      if (result === 'set aside') return window.settle(message, 'reject');
      if (result === 'refused' && ++refusals >= maxAttempts) {
        await window.settle(message, 'reject');
        return log.error('A message was rejected', { queue, messageId: message.properties.messageId });
      }
      markStuck(place);
      await life.backOff(attempt, maxDelayMs);
    }
  }

  async function handle(message: AmqpMessage): Promise<void> {
    const errand = errandOf(message);
    const place = lanes.join(errand.subjects);
    await place.turn;
    // A message that leaves unsettled has ended the life first, so that those behind it cannot overtake it.
    await deliver(message, errand, place).catch(end);
    place.leave();
  }

  try {
    await window.open();
    onOpen({ heldUp: () => lanes.heldUp });
    log('Consuming', { queue });
    await life.ended();
    return life.reason;
  } finally {
    life.end();
    await Promise.all(underWay);
    // Closing puts back whatever was not acknowledged.
    await close(channel);
  }
}
