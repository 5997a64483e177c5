import type { Command, Written } from '../core/command.ts';
import { hasCode, isTransient, messageOf } from '../core/errors.ts';
import { exceedsBytes, limits } from '../core/limits.ts';
import { sha256 } from '../core/sha256.ts';
import { validTraceparent } from '../core/trace.ts';
import { checkCloudEvent, type CloudEvent } from './cloud-event.ts';
import { type Delivery, deliveryOf, type EventRoutes } from './routing.ts';

export type Receipt =
  | { outcome: 'applied' | 'duplicate' | 'ignored' }
  | { outcome: 'parked'; reason: string };

/** A message as it arrived: its JSON, or what could be kept of it and why it is to be parked. */
export interface Incoming {
  message: unknown;
  fault?: string;
}

/** What receiving needs of the platform. */
export interface Receiver {
  run(machine: string, id: string, command: Command<'create' | 'send'>): Promise<Written>;
  park(message: unknown, reason: string): Promise<void>;
  /** The carrying request's, for an event that has none of its own. */
  traceparent?: string | undefined;
}

/** Instances that one batch talks to at a time. */
const LANES = 6;

async function messageIdOf({ source, id }: CloudEvent): Promise<string> {
  const pair = JSON.stringify([source, id]);
  if (!exceedsBytes(pair, limits.keyBytes)) return pair;
  return sha256(pair);
}

async function deliver(message: CloudEvent, delivery: Delivery, receiver: Receiver): Promise<Written> {
  const { machine, id, event, create } = delivery;
  const traceparent = validTraceparent(message.traceparent) ?? receiver.traceparent;
  const write = { event, messageId: await messageIdOf(message), ...(traceparent && { traceparent }) };
  try {
    // An instance that exists takes the event too, unless it was created with another input.
    if (create) return await receiver.run(machine, id, { type: 'create', machine, ...create, ...write });
  } catch (error) {
    if (!hasCode(error, 'instance_exists')) throw error;
  }
  return receiver.run(machine, id, { type: 'send', ...write });
}

/** The one path of webhooks, queues and replays. It throws only when a later try may succeed. */
export async function receiveMessage(
  message: unknown,
  routes: EventRoutes,
  receiver: Receiver,
): Promise<Receipt> {
  try {
    const event = checkCloudEvent(message);
    const { replayed } = await deliver(event, deliveryOf(event, routes), receiver);
    return { outcome: replayed ? 'duplicate' : 'applied' };
  } catch (error) {
    if (isTransient(error)) throw error;
    if (hasCode(error, 'event_not_accepted', 'instance_ended')) return { outcome: 'ignored' };
    const reason = messageOf(error);
    await receiver.park(message, reason);
    return { outcome: 'parked', reason };
  }
}

/**
 * Receives each message by itself. Those of one subject go in order, and a transient failure holds back the
 * rest of that subject alone: they would be ignored if they overtook it.
 */
export async function receiveAll(
  batch: Incoming[],
  routes: EventRoutes,
  receiver: Receiver,
): Promise<(Receipt | { error: unknown })[]> {
  const bySubject = new Map<unknown, number[]>();
  for (const [index, { message }] of batch.entries()) {
    const subject = (message as { subject?: unknown } | null)?.subject;
    bySubject.set(subject, [...(bySubject.get(subject) ?? []), index]);
  }
  const results: (Receipt | { error: unknown })[] = [];
  const groups = bySubject.values();
  const receiveOne = async ({ message, fault }: Incoming): Promise<Receipt> => {
    if (fault === undefined) return receiveMessage(message, routes, receiver);
    await receiver.park(message, fault);
    return { outcome: 'parked', reason: fault };
  };
  const runLane = async (): Promise<void> => {
    for (const group of groups) {
      let failure: { error: unknown } | undefined;
      for (const index of group) {
        results[index] =
          failure ?? (await receiveOne(batch[index]!).catch((error: unknown) => (failure = { error })));
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(LANES, bySubject.size) }, runLane));
  return results;
}
