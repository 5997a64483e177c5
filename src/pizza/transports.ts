import { fromTransport, queueTransport, TerminalError, type Transport } from 'durachart';
import { brokerTransport } from 'durachart/amqp';
import { isBrokerUrl } from './broker-setting.ts';
import type { Env } from './env.ts';
import { typesTo } from './messages.ts';
import { replyQueue, topology } from './topology.ts';

export const ORDER_LOG_TYPE = 'STATE_CHANGED';

const queueOf = { kitchen: 'KITCHEN_QUEUE', delivery: 'DELIVERY_QUEUE', orders: 'ORDERS_QUEUE' } as const;
const destinations = Object.keys(queueOf) as (keyof typeof queueOf)[];

export function transportOf(env: Env, { type }: { type: string }): Transport {
  const destination = destinations.find((each) => (typesTo[each] as string[]).includes(type))!;
  if (env.BROKER_URL) {
    return brokerTransport(env.BROKER_URL, topology, destination === 'orders' ? {} : { replyTo: replyQueue });
  }
  const name = queueOf[destination];
  if (!env[name]) throw new TerminalError(`Bind the Queue ${name}, or set BROKER_URL.`);
  return queueTransport(env[name]);
}

/** Where each change of an order's state goes, if anywhere. */
export function orderLogOf({ ORDER_LOG_QUEUE: queue, BROKER_URL }: Env): Transport | undefined {
  if (!queue) return undefined;
  if (typeof queue !== 'string') return queueTransport(queue);
  if (!BROKER_URL) return undefined;
  return brokerTransport(BROKER_URL, { exchange: topology.exchange, queues: { [queue]: [ORDER_LOG_TYPE] } });
}

export function missingTransports(env: Env): string[] {
  if (env.BROKER_URL) return isBrokerUrl(env.BROKER_URL) ? [] : ['BROKER_URL'];
  const missing: string[] = Object.values(queueOf).filter((name) => !env[name]);
  // A name is of no use without a broker to look for it on.
  return env.ORDER_LOG_QUEUE && !orderLogOf(env) ? [...missing, 'BROKER_URL'] : missing;
}

const timeoutMs = 30_000;

/** Outlasts any outage. The state that invokes it must have a deadline of its own. */
export const publish = fromTransport(transportOf, {
  retry: { maxAttempts: Infinity, initialDelayMs: 500, maxDelayMs: 30_000 },
  timeoutMs,
});

/** For a message that will be repeated anyway. */
export const tryToPublish = fromTransport(transportOf, {
  retry: { maxAttempts: 3, initialDelayMs: 500 },
  timeoutMs,
});
