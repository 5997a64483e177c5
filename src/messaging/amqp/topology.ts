/** A topic exchange, and the queues that it feeds. */
export interface Topology {
  exchange: string;
  /** By name: the event types, or topic patterns, that each queue receives. */
  queues: Record<string, readonly string[]>;
}

/** Channels of amqplib and of this client both fit. */
interface DeclaringChannel {
  assertExchange(exchange: string, type: string, options: { durable: true }): Promise<unknown>;
  assertQueue(queue: string, options: { durable: true; deadLetterExchange?: string }): Promise<unknown>;
  bindQueue(queue: string, source: string, pattern: string): Promise<unknown>;
}

/**
 * Declares it all as durable, with an exchange and a queue named `<exchange>.dead-letters` for what consumers
 * reject. Bindings come last, so a message that is routed has a queue that can dead-letter it.
 */
export async function assertTopology(
  channel: DeclaringChannel,
  { exchange, queues }: Topology,
): Promise<void> {
  const deadLetters = `${exchange}.dead-letters`;
  await channel.assertExchange(deadLetters, 'fanout', { durable: true });
  await channel.assertQueue(deadLetters, { durable: true });
  await channel.bindQueue(deadLetters, deadLetters, '');
  await channel.assertExchange(exchange, 'topic', { durable: true });
  for (const queue of Object.keys(queues)) {
    await channel.assertQueue(queue, { durable: true, deadLetterExchange: deadLetters });
  }
  for (const [queue, patterns] of Object.entries(queues)) {
    for (const pattern of patterns) await channel.bindQueue(queue, exchange, pattern);
  }
}
