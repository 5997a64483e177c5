export { type AmqpConsumer, amqpConsumer } from './amqp-consumer.ts';
export type { ConsumerOptions } from './options.ts';
