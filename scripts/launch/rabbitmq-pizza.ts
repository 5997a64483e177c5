import amqplib from 'amqplib';
import { assertTopology } from '../../src/messaging/amqp/topology.ts';
import { deadLetterQueue, topology } from '../../src/pizza/topology.ts';

/** The Worker would declare it too, but only with its first message, and the relay would wait until then. */
export async function declarePizzaTopology(brokerUrl: string): Promise<void> {
  const connection = await amqplib.connect(brokerUrl, { timeout: 30_000 });
  try {
    // A refusal also rejects the call that caused it.
    await assertTopology(
      (await connection.createChannel()).on('error', () => {}),
      topology,
    );
  } finally {
    await connection.close();
  }
}

/** The relay's arguments for the order service at `url`. */
export function pizzaRelayArguments(url: string, queues = Object.keys(topology.queues)): string[] {
  return [
    `--to=${url}/event`,
    ...queues.map((queue) => `--queue=${queue}`),
    `--dead-letter-queue=${deadLetterQueue}`,
    '--max-attempts=10',
    '--max-delay-ms=5000',
  ];
}
