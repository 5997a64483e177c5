import type { AnyEventObject } from 'xstate';
import { decode as decodeValue } from '../core/codec.ts';
import type { Command, DirectMessage, GivenUp, Written } from '../core/command.ts';
import { DurachartError, hasCode, isRefusalOfRelease1, isTransient, messageOf } from '../core/errors.ts';
import { toJson } from '../core/json.ts';
import { exceedsBytes, limits } from '../core/limits.ts';
import { sha256 } from '../core/sha256.ts';
import { validTraceparent } from '../core/trace.ts';
import { sourceOf, type CloudEvent } from './cloud-event.ts';
import { cloudEventOf } from './decode.ts';
import type { Envelope, Incoming } from './incoming.ts';
import { type Delivery, deliveryOf, type EventOptions } from './routing.ts';

export type Receipt =
  | { outcome: 'applied' | 'duplicate' | 'deferred' | 'ignored' }
  | { outcome: 'parked'; reason: string };

/** Where a message goes, or why it is parked. Deciding it calls the application's hooks, and nothing else. */
export type Plan = { incoming: Incoming } & ({ event: CloudEvent; delivery: Delivery } | { reason: string });

type Routed = Extract<Plan, { delivery: Delivery }>;
type Taken = Omit<Written, 'view'>;
/** The arguments of `park`. */
type Parcel = [message: unknown, reason: string, envelope: Envelope];

/** What receiving needs of the platform. */
export interface Receiver {
  run(
    machine: string,
    id: string,
    command: Command<'create' | 'send' | 'hold'>,
    jurisdiction?: string,
  ): Promise<Taken>;
  park(message: unknown, reason: string, envelope: Envelope): Promise<void>;
  /** Leaves a trace of a message that its instance did not take. */
  reportIgnored?(message: CloudEvent, delivery: Delivery): Promise<void>;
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

async function deliver(plan: Routed, delivery: Delivery, receiver: Receiver): Promise<Taken> {
  const { machine, id, event, create, holdMs } = delivery;
  const message = plan.event;
  const traceparent = validTraceparent(message.traceparent) ?? receiver.traceparent;
  const write = {
    event,
    messageId: delivery.messageId ?? (await messageIdOf(message)),
    ...(traceparent && { traceparent }),
    ...(delivery.parkIgnored && { parks: true as const }),
  };
  try {
    // An instance that exists takes the event too, unless it was created with another input.
    if (create) return await receiver.run(machine, id, { type: 'create', machine, ...create, ...write });
  } catch (error) {
    if (!hasCode(error, 'instance_exists')) throw error;
  }
  try {
    return await receiver.run(machine, id, { type: 'send', ...write }, delivery.jurisdiction);
  } catch (error) {
    if (holdMs === undefined || !hasCode(error, 'instance_not_found')) throw error;
  }
  const parcel = JSON.stringify(parcelOf(plan, `No instance with this id was created within ${holdMs} ms.`));
  return receiver.run(machine, id, { type: 'hold', ...write, holdMs, parcel });
}

/** The first instance's refusal stands unless the next takes the message, or may take it later. */
async function deliverOrPassOn(plan: Routed, delivery: Delivery, receiver: Receiver): Promise<Taken> {
  try {
    return await deliver(plan, delivery, receiver);
  } catch (error) {
    if (!delivery.afterEnd || !hasCode(error, 'instance_ended')) throw error;
    return deliverOrPassOn(plan, delivery.afterEnd, receiver).catch((next: unknown) => {
      throw hasCode(next, 'instance_not_found', 'instance_ended', 'event_not_accepted') ? error : next;
    });
  }
}

function directPlan(
  incoming: Incoming,
  { machine, id, jurisdiction, messageId, event: text }: DirectMessage,
): Plan {
  const event = decodeValue<AnyEventObject>(text);
  const message = {
    specversion: '1.0',
    id: messageId,
    source: sourceOf(machine),
    type: event.type,
    subject: id,
  } as const;
  return {
    incoming,
    event: message,
    delivery: { machine, id, jurisdiction, event, messageId, parkIgnored: true },
  };
}

export function planOf(incoming: Incoming, { routes, decode }: EventOptions): Plan {
  const { deadLetterQueue, direct } = incoming;
  if (direct) return directPlan(incoming, direct);
  if (deadLetterQueue !== undefined) {
    const reason = `Delivery was given up, and the message went to the dead-letter queue ${deadLetterQueue}.`;
    return { incoming, reason };
  }
  try {
    const event = cloudEventOf(incoming, decode);
    return { incoming, event, delivery: deliveryOf(event, routes) };
  } catch (error) {
    return { incoming, reason: messageOf(error) };
  }
}

/** Names the instance that a message goes to. The messages of one instance must keep their order. */
export function destinationOf(plan: Plan): string | undefined {
  return 'delivery' in plan ? `${plan.delivery.machine}/${plan.delivery.id}` : undefined;
}

function parcelOf(plan: Plan, reason: string): Parcel {
  const { message, properties, fault } = plan.incoming;
  // The decode hook may have found an id that outlasts this delivery.
  const deliveryId = 'event' in plan ? plan.event.id : plan.incoming.deliveryId;
  return [message, reason, { properties, deliveryId, fault }];
}

async function park(plan: Plan, reason: string, receiver: Receiver): Promise<Receipt> {
  await receiver.park(...parcelOf(plan, reason));
  return { outcome: 'parked', reason };
}

function parcelOfGivenUp({ direct, reason }: GivenUp, jurisdiction: string | undefined): Parcel {
  const { machine, id, messageId } = direct;
  const event = decodeValue<AnyEventObject>(direct.event);
  const message: unknown = JSON.parse(
    toJson({ machine, subject: id, type: event.type, id: messageId, event }),
  );
  return [message, reason, { direct: { ...direct, jurisdiction }, deliveryId: messageId }];
}

/** For a message that was held for an instance which never came, or that an instance has given up. */
export function parkParcel(text: string, receiver: Receiver, jurisdiction?: string): Promise<void> {
  const parcel: Parcel | GivenUp = JSON.parse(text);
  return receiver.park(...(Array.isArray(parcel) ? parcel : parcelOfGivenUp(parcel, jurisdiction)));
}

/** An instance that has failed may yet be retried, and would then wait for the message. */
function hasFailed(error: unknown): boolean {
  return error instanceof DurachartError && error.details.failed === true;
}

/** The one path of webhooks, queues, consumers and replays. It throws only when a later try may succeed. */
export async function receiveMessage(plan: Plan, receiver: Receiver): Promise<Receipt> {
  if ('reason' in plan) return park(plan, plan.reason, receiver);
  const { event, delivery } = plan;
  try {
    const { replayed, deferred } = await deliverOrPassOn(plan, delivery, receiver);
    return { outcome: replayed ? 'duplicate' : deferred ? 'deferred' : 'applied' };
  } catch (error) {
    if (isTransient(error)) throw error;
    if (!hasCode(error, 'event_not_accepted', 'instance_ended') || hasFailed(error))
      return park(plan, messageOf(error), receiver);
    await receiver.reportIgnored?.(event, delivery);
    return delivery.parkIgnored || isRefusalOfRelease1(error)
      ? park(plan, messageOf(error), receiver)
      : { outcome: 'ignored' };
  }
}

/**
 * Receives each message by itself. Those of one instance go in order, and a transient failure holds back the
 * rest of that instance's alone: they would be ignored if they overtook it.
 */
export async function receiveAll(
  plans: Plan[],
  receiver: Receiver,
): Promise<(Receipt | { error: unknown })[]> {
  const byDestination = new Map<string | undefined, [number, Plan][]>();
  for (const [index, plan] of plans.entries()) {
    const destination = destinationOf(plan);
    const group = byDestination.get(destination) ?? [];
    group.push([index, plan]);
    byDestination.set(destination, group);
  }
  const results: (Receipt | { error: unknown })[] = [];
  const groups = byDestination.values();
  const runLane = async (): Promise<void> => {
    for (const group of groups) {
      let failure: { error: unknown } | undefined;
      for (const [index, plan] of group) {
        results[index] =
          failure ?? (await receiveMessage(plan, receiver).catch((error: unknown) => (failure = { error })));
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(LANES, byDestination.size) }, runLane));
  return results;
}
