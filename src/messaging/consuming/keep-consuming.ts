import { messageOf } from '../../core/errors.ts';
import type { AmqpConnection } from './amqp-types.ts';
import { consumeInOrder, type ConsumeOptions, type Consuming, type Source } from './consume-in-order.ts';
import { close, type Life } from './life.ts';

export interface KeepOptions extends ConsumeOptions {
  connect(): Promise<AmqpConnection>;
  sources: Source[];
  /** Hears when a queue is being consumed, and with `undefined` when it no longer is. */
  onChange?(queue: string, consuming: Consuming | undefined): void;
}

/** Runs `session` again whenever it ends, until the life does. It calls `up` once it works. */
async function keepUp(
  what: string,
  { log, maxDelayMs }: KeepOptions,
  life: Life,
  session: (up: () => void) => Promise<unknown>,
): Promise<void> {
  for (let failures = 0; !life.isOver;) {
    const cause = await session(() => (failures = 0)).catch((error: unknown) => error);
    if (life.isOver) return;
    // Node reports a host whose every address refused as an error with a code and no message.
    log.warn(`${what}; trying again`, { error: messageOf(cause) || Object(cause).code });
    await life.backOff(++failures, maxDelayMs);
  }
}

/** Each queue has a channel of its own, so that one which is missing does not stop the others. */
function keepQueue(
  connection: AmqpConnection,
  source: Source,
  options: KeepOptions,
  life: Life,
): Promise<void> {
  const { queue } = source;
  return keepUp(`Not consuming ${queue}`, options, life, (up) =>
    consumeInOrder(connection, source, options, life, (consuming) => {
      up();
      options.onChange?.(queue, consuming);
    }).finally(() => options.onChange?.(queue, undefined)),
  );
}

/** Consumes until the life ends, connecting again as needed; then lets attempts under way finish, and closes. */
export function keepConsuming(options: KeepOptions, outer: Life): Promise<void> {
  return keepUp('No connection to the broker', options, outer, async (connected) => {
    const connection = await options.connect();
    const life = outer.of(connection);
    connected();
    await Promise.all(options.sources.map((source) => keepQueue(connection, source, options, life)));
    await close(connection);
    return life.reason;
  });
}
