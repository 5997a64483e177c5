import { compact } from '../../core/codec.ts';
import { isRecord } from '../../core/is-record.ts';
import { BrokerError } from './errors.ts';
import type { ApiRequest, HttpApi } from './http-api.ts';
import { type Table, toTable } from './message.ts';

export interface ExchangeOptions {
  /** Default true. */
  durable?: boolean;
  internal?: boolean;
  autoDelete?: boolean;
  alternateExchange?: string;
  arguments?: Table;
}

export interface QueueOptions {
  /** Default true. */
  durable?: boolean;
  /** Refused: such a queue belongs to a connection. */
  exclusive?: boolean;
  autoDelete?: boolean;
  messageTtl?: number;
  expires?: number;
  deadLetterExchange?: string;
  deadLetterRoutingKey?: string;
  maxLength?: number;
  maxPriority?: number;
  overflow?: string;
  queueMode?: string;
  arguments?: Table;
}

export interface QueueReply {
  queue: string;
  messageCount: number;
  /** From the broker's statistics, which are some seconds old. */
  consumerCount: number;
}

/** `kind` says whether the destination is a queue or an exchange. */
export interface Binding {
  source: string;
  kind: 'q' | 'e';
  destination: string;
  pattern: string;
  arguments: Table;
}

type QueueFacts = { name: string; messages_ready?: number; consumers?: number };

export function exchangeBody(type: string, options: ExchangeOptions): object {
  return {
    type,
    durable: options.durable ?? true,
    internal: Boolean(options.internal),
    auto_delete: Boolean(options.autoDelete),
    arguments: toTable({
      ...options.arguments,
      ...compact({ 'alternate-exchange': options.alternateExchange }),
    }),
  };
}

export function queueBody(options: QueueOptions): object {
  const named = compact({
    'x-message-ttl': options.messageTtl,
    'x-expires': options.expires,
    'x-dead-letter-exchange': options.deadLetterExchange,
    'x-dead-letter-routing-key': options.deadLetterRoutingKey,
    'x-max-length': options.maxLength,
    'x-max-priority': options.maxPriority,
    'x-overflow': options.overflow,
    'x-queue-mode': options.queueMode,
  });
  return {
    durable: options.durable ?? true,
    auto_delete: Boolean(options.autoDelete),
    arguments: toTable({ ...options.arguments, ...named }),
  };
}

export async function describeQueue(api: HttpApi, queue: string): Promise<QueueReply> {
  const columns = 'name,messages_ready,consumers';
  const sampled = (await api({ method: 'GET', path: ['queues', queue], query: { columns } })) as QueueFacts;
  // A queue's own page has counts from the last sample. Only the listing asks the queue itself.
  const query = { disable_stats: 'true', enable_queue_totals: 'true', page: '1', name: queue, columns };
  const { items } = (await api({ method: 'GET', path: ['queues'], query })) as { items?: QueueFacts[] };
  const messageCount =
    items?.find(({ name }) => name === queue)?.messages_ready ?? sampled.messages_ready ?? 0;
  return { queue, messageCount, consumerCount: sampled.consumers ?? 0 };
}

/** In AMQP, removing what is not there succeeds. */
export async function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (error instanceof BrokerError && error.code === 404) return undefined;
    throw error;
  }
}

function pathOf({ source, kind, destination }: Binding): ApiRequest['path'] {
  return ['bindings', 'e', source || 'amq.default', kind, destination];
}

export async function bind(api: HttpApi, binding: Binding): Promise<void> {
  const body = { routing_key: binding.pattern, arguments: binding.arguments };
  await api({ method: 'POST', path: pathOf(binding), body });
}

function inKeyOrder(table: Table): string {
  return JSON.stringify(table, (_, value: unknown) =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value,
  );
}

/** The HTTP API names a binding by a hash of its own, so the binding is looked up first. */
export async function unbind(api: HttpApi, binding: Binding): Promise<void> {
  const path = pathOf(binding);
  type Listed = { routing_key: string; arguments: Table; properties_key: string };
  const listed = (await unlessMissing(api({ method: 'GET', path }))) as Listed[] | undefined;
  const found = listed?.find(
    (each) =>
      each.routing_key === binding.pattern &&
      inKeyOrder({ ...each.arguments }) === inKeyOrder(binding.arguments),
  );
  if (found) await unlessMissing(api({ method: 'DELETE', path: [...path, found.properties_key] }));
}
