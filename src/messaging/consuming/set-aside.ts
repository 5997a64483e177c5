import type { AmqpConnection, AmqpMessage } from './amqp-types.ts';
import { close, type Life } from './life.ts';

/**
 * Copies a message to the durable queue `<queue>.set-aside`, and returns that name once the broker has
 * confirmed it. Rejecting alone would drop it where the queue has no dead-letter exchange, which a consumer
 * cannot find out. It has a channel of its own, since a refusal closes the channel.
 */
export async function setAside(
  connection: AmqpConnection,
  queue: string,
  { content, fields, properties }: AmqpMessage,
  outer: Life,
): Promise<string> {
  const name = `${queue}.set-aside`;
  const channel = await connection.createConfirmChannel();
  const life = outer.of(channel);
  try {
    await channel.assertQueue(name, { durable: true });
    // The broker would send more copies for CC and BCC, refuse another login's user id, and let it expire.
    const { CC: _copies, BCC: _blindCopies, ...headers } = properties.headers ?? {};
    channel.sendToQueue(name, content, {
      ...properties,
      userId: undefined,
      expiration: undefined,
      persistent: true,
      headers: {
        ...headers,
        'original-exchange': fields?.exchange,
        'original-routing-key': fields?.routingKey,
      },
    });
    await channel.waitForConfirms();
    return name;
  } catch (error) {
    // amqplib tells a publish only that its channel was closed.
    throw life.reason ?? error;
  } finally {
    life.end();
    await close(channel);
  }
}
