import { messageOf, TerminalError } from '../../core/errors.ts';
import { createLog, type LogOptions } from '../../core/log.ts';
import { amqpTransport, type AmqpTransportOptions, toStepError } from '../amqp-transport.ts';
import type { CloudEvent } from '../cloud-event.ts';
import type { Transport } from '../transport.ts';
import { type Broker, parseBrokerUrl } from './broker-url.ts';
import { ConfirmChannel } from './confirm-channel.ts';
import { DEFAULT_TIMEOUT_MS } from './connection.ts';
import { declareWhatIsAllowed } from './declare.ts';
import { type BrokerError, NotTakenError } from './errors.ts';
import { httpApi } from './http-api.ts';
import { matchesTopic } from './routes.ts';
import type { Topology } from './topology.ts';

export interface BrokerTransportOptions extends Pick<AmqpTransportOptions, 'routingKey' | 'replyTo'> {
  /** `false` declares nothing, for a broker whose owner has set it up. */
  declare?: boolean;
  /** For the warning that the broker refused some of the topology. The default is the console. */
  log?: LogOptions;
}

const NO_ROUTE = 312;
const NOT_FOUND = 404;

/** A request's own timeout comes first, since its error says more. An unrouted message takes three requests. */
const CONFIRM_TIMEOUT_MS = 4 * DEFAULT_TIMEOUT_MS;

/** What this isolate has declared, or is declaring. Requests cannot share a promise, so none waits on it. */
const declared = new Set<string>();

function brokerAt(url: string): Broker {
  try {
    return parseBrokerUrl(url);
  } catch (error) {
    throw new TerminalError(messageOf(error));
  }
}

function codeOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}

function mayLackTopology(error: unknown): boolean {
  return error instanceof NotTakenError || codeOf(error) === NO_ROUTE || codeOf(error) === NOT_FOUND;
}

/** The error for a message that failed just after the topology was declared. */
function explain(error: unknown, topology: Topology, routingKey: string, refusals: BrokerError[]): unknown {
  const code = codeOf(error);
  if (code !== NO_ROUTE && code !== NOT_FOUND) return error;
  if (refusals.length > 0) {
    const refused = refusals.map(messageOf).join('; ');
    return Object.assign(new TerminalError(`${messageOf(error)} The broker refused to declare: ${refused}`), {
      code,
    });
  }
  const isBound = Object.values(topology.queues)
    .flat()
    .some((pattern) => matchesTopic(pattern, routingKey));
  return code === NO_ROUTE && isBound ? new NotTakenError(topology.exchange, routingKey) : error;
}

/**
 * Publishes to a broker's HTTP API, one request a message, with the event's type as routing key. The topology
 * is declared before an isolate's first message, and again if the broker turns out to have lost it. What
 * someone else has declared, or the login may not declare, is used as it is.
 *
 * @example
 * const topology = { exchange: 'pizza', queues: { 'pizza.kitchen': ['MAKE_PIZZA'] } };
 * const publish = fromTransport((env: Env) => brokerTransport(env.BROKER_URL, topology));
 */
export function brokerTransport(
  url: string,
  topology: Topology,
  options: BrokerTransportOptions = {},
): Transport {
  const { exchange } = topology;
  const { declare = true, routingKey, replyTo } = options;
  return {
    async publish(event: CloudEvent): Promise<void> {
      const broker = brokerAt(url);
      const api = httpApi(broker, DEFAULT_TIMEOUT_MS);
      // A refusal closes a channel, so each try has its own.
      const send = (): Promise<void> =>
        amqpTransport(new ConfirmChannel(api), {
          exchange,
          routingKey,
          replyTo,
          timeoutMs: CONFIRM_TIMEOUT_MS,
        }).publish(event);
      if (!declare) return send();

      const key = JSON.stringify([broker.origin, broker.vhost, broker.authorization, topology]);
      const isFirst = !declared.has(key);
      if (!isFirst) {
        try {
          return await send();
        } catch (error) {
          if (!mayLackTopology(error)) throw error;
        }
      }
      declared.add(key);
      const refusals = await declareWhatIsAllowed(api, topology).catch((error: unknown) => {
        declared.delete(key);
        throw toStepError(error);
      });
      if (isFirst && refusals.length > 0) {
        createLog(options.log, undefined).warn(
          'The broker refused some of the topology, so what it has is used. If that is meant, give { declare: false }.',
          { exchange, refusals: refusals.map(messageOf) },
        );
      }
      await send().catch((error: unknown) => {
        throw explain(error, topology, routingKey ?? event.type, refusals);
      });
    },
  };
}
