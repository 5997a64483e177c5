/** A topic exchange, and the queues that it feeds. */
export interface Topology {
  exchange: string;
  /** By name: the event types, or topic patterns, that each queue receives. */
  queues: Record<string, readonly string[]>;
  /** Of the queues that have to be created. The default is the broker's. */
  queueType?: 'classic' | 'quorum';
}

interface QueueDeclaration {
  durable: true;
  deadLetterExchange?: string;
  arguments?: Record<string, string>;
}

/** Channels of amqplib and of this client both fit. */
interface DeclaringChannel {
  assertExchange(exchange: string, type: string, options: { durable: true }): Promise<unknown>;
  assertQueue(queue: string, options: QueueDeclaration): Promise<unknown>;
  bindQueue(queue: string, source: string, pattern: string): Promise<unknown>;
}

/**
 * Declares it all as durable, with an exchange and a queue named `<exchange>.dead-letters` for what consumers
 * reject. Bindings come last, so a message that is routed has a queue that can dead-letter it.
 */
export async function assertTopology(
  channel: DeclaringChannel,
  { exchange, queues, queueType }: Topology,
): Promise<void> {
  const deadLetters = `${exchange}.dead-letters`;
  const declaration: QueueDeclaration = {
    durable: true,
    ...(queueType && { arguments: { 'x-queue-type': queueType } }),
  };
  await channel.assertExchange(deadLetters, 'fanout', { durable: true });
  await channel.assertQueue(deadLetters, declaration);
  await channel.bindQueue(deadLetters, deadLetters, '');
  await channel.assertExchange(exchange, 'topic', { durable: true });
  for (const queue of Object.keys(queues)) {
    await channel.assertQueue(queue, { ...declaration, deadLetterExchange: deadLetters });
  }
  for (const [queue, patterns] of Object.entries(queues)) {
    for (const pattern of patterns) await channel.bindQueue(queue, exchange, pattern);
  }
}
