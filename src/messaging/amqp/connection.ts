import { checkAtLeast } from '../../core/check-number.ts';
import { type BrokerAddress, parseBrokerUrl } from './broker-url.ts';
import { Channel } from './channel.ts';
import { ConfirmChannel } from './confirm-channel.ts';
import { Emitter } from './emitter.ts';
import { closedError } from './errors.ts';
import { type HttpApi, httpApi } from './http-api.ts';

export const DEFAULT_TIMEOUT_MS = 10_000;

/** It holds no socket, so it never emits `error`, `blocked` or `unblocked`. They may be listened for. */
type ConnectionEvents = {
  close(): unknown;
  error(error: Error): unknown;
  blocked(reason: string): unknown;
  unblocked(): unknown;
};

export class ChannelModel extends Emitter<ConnectionEvents> {
  readonly #api: HttpApi;
  readonly #channels = new Set<Channel>();
  #closed = false;

  constructor(api: HttpApi) {
    super();
    this.#api = api;
  }

  #open<T extends Channel>(channel: T): T {
    if (this.#closed) throw closedError('Connection');
    this.#channels.add(channel);
    return channel.once('close', () => this.#channels.delete(channel));
  }

  async createChannel(): Promise<Channel> {
    return this.#open(new Channel(this.#api));
  }

  async createConfirmChannel(): Promise<ConfirmChannel> {
    return this.#open(new ConfirmChannel(this.#api));
  }

  /** Waits for what its channels still have to send. */
  async close(): Promise<void> {
    if (this.#closed) throw closedError('Connection');
    this.#closed = true;
    await Promise.allSettled([...this.#channels].map((channel) => channel.close()));
    this.emit('close');
  }
}

/**
 * amqplib's `connect`, on the broker's HTTP API. It checks the login and the vhost. `timeout`, amqplib's
 * name, bounds every call, in milliseconds; the default is 10,000.
 *
 * @example
 * const channel = await (await connect(env.BROKER_URL)).createConfirmChannel();
 * channel.sendToQueue('jobs', new TextEncoder().encode('hello'), { persistent: true });
 * await channel.waitForConfirms();
 */
export async function connect(
  url: string | BrokerAddress = 'amqp://localhost',
  { timeout = DEFAULT_TIMEOUT_MS }: { timeout?: number } = {},
): Promise<ChannelModel> {
  checkAtLeast('timeout', timeout, 1);
  const api = httpApi(parseBrokerUrl(url), timeout);
  await new Channel(api).checkExchange('');
  return new ChannelModel(api);
}
