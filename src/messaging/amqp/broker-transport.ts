import { messageOf, TerminalError } from '../../core/errors.ts';
import { amqpTransport, toStepError } from '../amqp-transport.ts';
import type { CloudEvent } from '../cloud-event.ts';
import type { Transport } from '../transport.ts';
import { type Broker, parseBrokerUrl } from './broker-url.ts';
import { ConfirmChannel } from './confirm-channel.ts';
import { DEFAULT_TIMEOUT_MS } from './connection.ts';
import { httpApi } from './http-api.ts';
import { assertTopology, type Topology } from './topology.ts';

/** What this isolate has declared, or is declaring. Requests cannot share a promise, so none waits on it. */
const declared = new Set<string>();

function brokerAt(url: string): Broker {
  try {
    return parseBrokerUrl(url);
  } catch (error) {
    throw new TerminalError(messageOf(error));
  }
}

/**
 * Publishes to a broker's HTTP API, one request a message, with the event's type as routing key. The topology
 * is declared before an isolate's first message, and again if the broker turns out to have lost it.
 *
 * @example
 * const topology = { exchange: 'pizza', queues: { 'pizza.kitchen': ['MAKE_PIZZA'] } };
 * const publish = fromTransport((env: Env) => brokerTransport(env.BROKER_URL, topology));
 */
export function brokerTransport(url: string, topology: Topology): Transport {
  return {
    async publish(event: CloudEvent): Promise<void> {
      const broker = brokerAt(url);
      const key = JSON.stringify([broker.origin, broker.vhost, topology]);
      const open = (): ConfirmChannel => new ConfirmChannel(httpApi(broker, DEFAULT_TIMEOUT_MS));
      // The request's own timeout comes first, since its error says more.
      const options = { exchange: topology.exchange, timeoutMs: 2 * DEFAULT_TIMEOUT_MS };
      if (declared.has(key)) {
        try {
          return await amqpTransport(open(), options).publish(event);
        } catch (error) {
          const { code } = error as { code?: number };
          if (code !== 404 && code !== 312) throw error;
        }
      }
      const channel = open();
      declared.add(key);
      try {
        await assertTopology(channel, topology);
      } catch (error) {
        declared.delete(key);
        throw toStepError(error);
      }
      await amqpTransport(channel, options).publish(event);
    },
  };
}
