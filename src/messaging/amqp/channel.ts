import { toBase64 } from '../../core/base64.ts';
import { Emitter } from './emitter.ts';
import { BrokerError, closedError, needsRelay, NotTakenError } from './errors.ts';
import { type ApiRequest, checkShortString, type HttpApi } from './http-api.ts';
import {
  fromApiProperties,
  type Message,
  type PublishOptions,
  type Table,
  toApiProperties,
  toContent,
  toProperties,
  toTable,
} from './message.ts';
import * as resources from './resources.ts';
import { hasQueueFor } from './routes.ts';

export type GetMessage = Message<{ deliveryTag: number; redelivered: boolean; messageCount: number }>;

export type ReturnedMessage = Message<{ replyCode: number; replyText: string }>;

type ChannelEvents = {
  close(): unknown;
  drain(): unknown;
  error(error: Error): unknown;
  return(message: ReturnedMessage): unknown;
};

type Empty = Record<string, never>;

interface Fetched {
  payload: string;
  properties: object;
  exchange: string;
  routing_key: string;
  redelivered: boolean;
  message_count: number;
}

/** Past this many calls that wait, `publish` returns false. */
const HIGH_WATER_MARK = 1024;

/** amqplib's channel, on the HTTP API. Its calls are made one at a time, so they keep their order. */
export class Channel extends Emitter<ChannelEvents> {
  readonly #api: HttpApi;
  #last: Promise<unknown> = Promise.resolve();
  #waiting = 0;
  #mustDrain = false;
  #closing = false;
  #closed = false;
  #deliveryTag = 0;

  constructor(api: HttpApi) {
    super();
    this.#api = api;
  }

  /** Returns whether the error was heard. */
  #shut(error?: Error): boolean {
    if (this.#closed) return false;
    this.#closing = this.#closed = true;
    const heard = error !== undefined && this.emit('error', error);
    this.emit('close');
    return heard;
  }

  /** As in AMQP, a refusal closes the channel. A transient failure leaves it open. */
  #enqueue<T>(work: (api: HttpApi) => Promise<T>): Promise<T> {
    if (this.#closing) throw closedError('Channel');
    this.#waiting++;
    const result = this.#last.then(async () => {
      try {
        if (this.#closed) throw closedError('Channel');
        return await work(this.#api);
      } catch (error) {
        if (error instanceof BrokerError && error.code) this.#shut(error);
        throw error;
      } finally {
        if (--this.#waiting === 0 && this.#mustDrain) {
          this.#mustDrain = false;
          this.emit('drain');
        }
      }
    });
    this.#last = result.catch(() => {});
    return result;
  }

  async #request(request: ApiRequest): Promise<Empty> {
    await this.#enqueue((api) => api(request));
    return {};
  }

  async #binding(
    change: typeof resources.bind,
    kind: 'q' | 'e',
    ...[destination, source, pattern = '', table]: [string, string, string, Table?]
  ): Promise<Empty> {
    for (const [name, text] of Object.entries({ destination, source, pattern })) checkShortString(name, text);
    const binding = { kind, destination, source, pattern, arguments: toTable(table) };
    await this.#enqueue((api) => change(api, binding));
    return {};
  }

  async assertExchange(
    exchange: string,
    type: string,
    options?: resources.ExchangeOptions,
  ): Promise<{ exchange: string }> {
    const body = resources.exchangeBody(checkShortString('type', type), options ?? {});
    await this.#request({ method: 'PUT', path: ['exchanges', checkShortString('exchange', exchange)], body });
    return { exchange };
  }

  async checkExchange(exchange: string): Promise<Empty> {
    const name = checkShortString('exchange', exchange) || 'amq.default';
    return this.#request({ method: 'GET', path: ['exchanges', name], query: { disable_stats: 'true' } });
  }

  async deleteExchange(exchange: string, options?: { ifUnused?: boolean }): Promise<Empty> {
    const path: ApiRequest['path'] = ['exchanges', checkShortString('exchange', exchange)];
    const query = { 'if-unused': String(Boolean(options?.ifUnused)) };
    await this.#enqueue((api) => resources.unlessMissing(api({ method: 'DELETE', path, query })));
    return {};
  }

  /** The HTTP API makes up no names, so one is made here if none is given. */
  async assertQueue(name?: string, options?: resources.QueueOptions): Promise<resources.QueueReply> {
    if (options?.exclusive) throw needsRelay('An exclusive queue');
    const queue = checkShortString('queue', name || `gen-${crypto.randomUUID()}`);
    const body = resources.queueBody(options ?? {});
    return this.#enqueue(async (api) => {
      await api({ method: 'PUT', path: ['queues', queue], body });
      return resources.describeQueue(api, queue);
    });
  }

  async checkQueue(queue: string): Promise<resources.QueueReply> {
    checkShortString('queue', queue);
    return this.#enqueue((api) => resources.describeQueue(api, queue));
  }

  /** The count is read just before the purge. */
  async purgeQueue(queue: string): Promise<{ messageCount: number }> {
    checkShortString('queue', queue);
    return this.#enqueue(async (api) => {
      const { messageCount } = await resources.describeQueue(api, queue);
      await api({ method: 'DELETE', path: ['queues', queue, 'contents'] });
      return { messageCount };
    });
  }

  async deleteQueue(
    queue: string,
    options?: { ifUnused?: boolean; ifEmpty?: boolean },
  ): Promise<{ messageCount: number }> {
    checkShortString('queue', queue);
    const query = {
      'if-unused': String(Boolean(options?.ifUnused)),
      'if-empty': String(Boolean(options?.ifEmpty)),
    };
    return this.#enqueue(async (api) => {
      const before = await resources.unlessMissing(resources.describeQueue(api, queue));
      await resources.unlessMissing(api({ method: 'DELETE', path: ['queues', queue], query }));
      return { messageCount: before?.messageCount ?? 0 };
    });
  }

  bindQueue(queue: string, source: string, pattern: string, args?: Table): Promise<Empty> {
    return this.#binding(resources.bind, 'q', queue, source, pattern, args);
  }

  unbindQueue(queue: string, source: string, pattern: string, args?: Table): Promise<Empty> {
    return this.#binding(resources.unbind, 'q', queue, source, pattern, args);
  }

  bindExchange(destination: string, source: string, pattern: string, args?: Table): Promise<Empty> {
    return this.#binding(resources.bind, 'e', destination, source, pattern, args);
  }

  unbindExchange(destination: string, source: string, pattern: string, args?: Table): Promise<Empty> {
    return this.#binding(resources.unbind, 'e', destination, source, pattern, args);
  }

  /** Checks a message, and gives the call that publishes it. */
  #prepare(
    ...[exchange, routingKey, content, options]: Parameters<Channel['publish']>
  ): (api: HttpApi) => Promise<void> {
    if (!(content instanceof Uint8Array)) throw new TypeError('content is not a buffer');
    const properties = toProperties(options ?? {});
    const name = checkShortString('exchange', exchange) || 'amq.default';
    const body = {
      routing_key: checkShortString('routingKey', routingKey),
      properties: toApiProperties(properties),
      payload: toBase64(content),
      payload_encoding: 'base64',
    };
    const mandatory = options?.mandatory;
    return async (api) => {
      const answer = await api({ method: 'POST', path: ['exchanges', name, 'publish'], body });
      const { routed } = Object(answer) as { routed?: unknown };
      if (typeof routed !== 'boolean') throw new BrokerError('The answer to a publish did not confirm it.');
      if (routed || !mandatory) return;
      if (await hasQueueFor(api, exchange, routingKey)) throw new NotTakenError(exchange, routingKey);
      const fields = { replyCode: 312, replyText: 'NO_ROUTE', exchange, routingKey };
      this.emit('return', { fields, properties, content: toContent(body.payload) });
    };
  }

  /** Resolves at the broker's confirmation. */
  protected send(...message: Parameters<Channel['publish']>): Promise<void> {
    return this.#enqueue(this.#prepare(...message));
  }

  protected hasRoom(): boolean {
    this.#mustDrain ||= this.#waiting >= HIGH_WATER_MARK;
    return !this.#mustDrain;
  }

  /**
   * Any failure closes the channel with an `error` event, or is an unhandled rejection if nothing listens.
   * In a Worker, await `close()` before answering, or the message may never leave.
   */
  publish(exchange: string, routingKey: string, content: Uint8Array, options?: PublishOptions): boolean {
    const send = this.#prepare(exchange, routingKey, content, options);
    const sendOrShut = (api: HttpApi): Promise<void> =>
      send(api).catch((error: Error) => {
        if (!this.#shut(error)) void Promise.reject(error);
      });
    void this.#enqueue(sendOrShut);
    return this.hasRoom();
  }

  sendToQueue(queue: string, content: Uint8Array, options?: PublishOptions): boolean {
    return this.publish('', queue, content, options);
  }

  /** Needs `noAck: true`: the broker deletes the message before it answers, so a lost answer loses it. */
  async get(queue: string, options?: { noAck?: boolean }): Promise<GetMessage | false> {
    if (!options?.noAck) throw needsRelay('get without { noAck: true }');
    const path: ApiRequest['path'] = ['queues', checkShortString('queue', queue), 'get'];
    // LavinMQ takes RabbitMQ's mode for a rejection, and would dead-letter the message. It reads `ack_mode` first.
    const body = { count: 1, ackmode: 'ack_requeue_false', ack_mode: 'get', encoding: 'base64' };
    const [got] = (await this.#enqueue((api) => api({ method: 'POST', path, body }))) as Fetched[];
    if (!got) return false;
    const { exchange, redelivered, routing_key: routingKey, message_count: messageCount } = got;
    return {
      fields: { deliveryTag: ++this.#deliveryTag, redelivered, exchange, routingKey, messageCount },
      properties: fromApiProperties(got.properties),
      content: toContent(got.payload),
    };
  }

  /** Waits for the calls that were made before it. */
  async close(): Promise<void> {
    if (this.#closed) throw closedError('Channel');
    this.#closing = true;
    await this.#last;
    this.#shut();
  }
}

// Left out of the types, so that the compiler refuses them first.
for (const name of [
  'consume',
  'cancel',
  'prefetch',
  'recover',
  'ack',
  'ackAll',
  'nack',
  'nackAll',
  'reject',
]) {
  Object.defineProperty(Channel.prototype, name, {
    value: (): never => {
      throw needsRelay(name);
    },
  });
}
