// What is used of amqplib. It is spelt out here so that this folder needs none of Node's types.

export interface AmqpMessage {
  content: Uint8Array;
  fields?: { exchange?: string; routingKey?: string };
  properties: { headers?: Record<string, unknown> | undefined; messageId?: unknown; contentType?: unknown };
}

export interface Closable {
  on(event: 'error' | 'close', listener: (error?: Error) => void): unknown;
  close(): Promise<void>;
}

export interface AmqpChannel extends Closable {
  prefetch(count: number): Promise<unknown>;
  consume(
    queue: string,
    onMessage: (message: AmqpMessage | null) => void,
    options: { consumerTag: string },
  ): Promise<unknown>;
  cancel(consumerTag: string): Promise<unknown>;
  checkQueue(queue: string): Promise<{ consumerCount: number; messageCount: number }>;
  ack(message: AmqpMessage): void;
  nack(message: AmqpMessage, allUpTo: boolean, requeue: boolean): void;
}

export interface AmqpConfirmChannel extends AmqpChannel {
  assertQueue(queue: string, options: { durable: true }): Promise<unknown>;
  sendToQueue(queue: string, content: Uint8Array, options: object): unknown;
  waitForConfirms(): Promise<void>;
}

export interface AmqpConnection extends Closable {
  createChannel(): Promise<AmqpChannel>;
  createConfirmChannel(): Promise<AmqpConfirmChannel>;
}
