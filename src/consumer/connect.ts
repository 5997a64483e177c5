import { messageOf } from '../core/errors.ts';
import type { Log } from '../core/log.ts';
import { assertTopology, type Topology } from '../messaging/amqp/topology.ts';
import type { AmqpConnection } from '../messaging/consuming/amqp-types.ts';
import { close } from '../messaging/consuming/life.ts';

const CONNECT_TIMEOUT_MS = 10_000;

/** Connects, and declares the topology. If that is refused the queues may still exist, so it goes on. */
export async function connect(
  url: string,
  topology: Topology | undefined,
  log: Log,
): Promise<AmqpConnection> {
  // Loaded here, so that the Worker's other objects, which share its module, do not pay for it when they start.
  const { default: amqplib } = await import('amqplib');
  const connection = await amqplib.connect(url, {
    timeout: CONNECT_TIMEOUT_MS,
    clientProperties: { connection_name: 'durachart consumer' },
  });
  // Each error also rejects the call that met it, or ends the connection's life. With no listener it would throw.
  const alreadyReported = (): void => {};
  connection.on('error', alreadyReported);
  if (!topology) return connection;
  const channel = await connection.createChannel();
  channel.on('error', alreadyReported);
  await assertTopology(channel, topology).catch((error: unknown) =>
    log.warn('The topology could not be declared, and is used as it is', { error: messageOf(error) }),
  );
  await close(channel);
  return connection;
}
