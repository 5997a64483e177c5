import { once, setMaxListeners } from 'node:events';
import type { Channel, ChannelModel, ConsumeMessage } from 'amqplib';
import { messageOf } from '../core/errors.ts';
import { backOff, deliver, type DeliveryOptions, type Target } from './deliver.ts';

export interface RelayOptions extends DeliveryOptions {
  connect(): Promise<ChannelModel>;
  targets: Target[];
  /** Messages of each queue that may be unacknowledged at once. */
  prefetch: number;
}

/** Aborted with `outer`, or when the channel or connection closes. `release` must be called. */
function lifeOf(
  emitter: Channel | ChannelModel,
  outer: AbortSignal,
): { signal: AbortSignal; ended: Promise<unknown>; end(reason: unknown): void; release(): void } {
  const life = new AbortController();
  const end = (reason: unknown): void => life.abort(reason);
  const ended = once(life.signal, 'abort');
  setMaxListeners(0, life.signal);
  emitter.on('error', end);
  emitter.on('close', (error?: Error) => end(error ?? new Error('The broker closed it.')));
  outer.addEventListener('abort', end);
  if (outer.aborted) end(outer.reason);
  return { signal: life.signal, ended, end, release: () => outer.removeEventListener('abort', end) };
}

/** amqplib never settles a `close()` whose socket dies before the broker's reply. */
async function close(emitter: Channel | ChannelModel): Promise<void> {
  await new Promise((resolve) => {
    emitter.once('close', resolve);
    emitter.close().then(resolve, resolve);
  });
}

/** Runs `session` again whenever it ends, until the signal. It calls `up` once it works. */
async function keepUp(
  what: string,
  { log, maxDelayMs }: RelayOptions,
  signal: AbortSignal,
  session: (up: () => void) => Promise<unknown>,
): Promise<void> {
  for (let failures = 0; !signal.aborted;) {
    const cause = await session(() => (failures = 0)).catch((error: unknown) => error);
    if (signal.aborted) return;
    // Node reports a host whose every address refused as an error with a code and no message.
    log.warn(`${what}; trying again`, { error: messageOf(cause) || (cause as { code?: string }).code });
    await backOff(++failures, maxDelayMs, signal);
  }
}

/** Each queue has a channel of its own, so that one which is missing does not stop the others. */
async function consume(
  connection: ChannelModel,
  target: Target,
  options: RelayOptions,
  signal: AbortSignal,
  up: () => void,
): Promise<unknown> {
  const { queue } = target;
  const channel = await connection.createChannel();
  const life = lifeOf(channel, signal);
  const underWay = new Set<Promise<void>>();
  const handle = async (message: ConsumeMessage): Promise<void> => {
    const result = await deliver(message, target, options, life.signal);
    if (result === 'taken') channel.ack(message);
    if (result !== 'refused') return;
    channel.nack(message, false, false);
    options.log.error('A message was rejected', { queue, messageId: message.properties.messageId });
  };
  try {
    await channel.prefetch(options.prefetch);
    await channel.consume(queue, (message) => {
      if (!message) return life.end(new Error('The broker cancelled the consumer.'));
      // An ack throws if the channel has gone. The broker then delivers the message again.
      const work: Promise<void> = handle(message)
        .catch(life.end)
        .finally(() => underWay.delete(work));
      underWay.add(work);
    });
    up();
    options.log('Consuming', { queue });
    await life.ended;
    return life.signal.reason;
  } finally {
    life.release();
    await Promise.all(underWay);
    // Closing puts back whatever was not acknowledged.
    await close(channel);
  }
}

/** Relays until the signal; then it lets requests under way finish, and closes. */
export function runRelay(options: RelayOptions, signal: AbortSignal): Promise<void> {
  return keepUp('No connection to the broker', options, signal, async (connected) => {
    const connection = await options.connect();
    const life = lifeOf(connection, signal);
    connected();
    await Promise.all(
      options.targets.map((target) =>
        keepUp(`Not consuming ${target.queue}`, options, life.signal, (up) =>
          consume(connection, target, options, life.signal, up),
        ),
      ),
    );
    life.release();
    await close(connection);
    return life.signal.reason;
  });
}
