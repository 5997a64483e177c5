// Loaded before the relay with `--import`, this takes the place of amqplib. Each queue holds one message, whose body
// is the queue's name, and each call is reported to the test that started the process.
import { EventEmitter } from 'node:events';
import { registerHooks } from 'node:module';

registerHooks({
  resolve: (name, context, next) => next(name === 'amqplib' ? import.meta.url : name, context),
});

const report = (...call) => process.send(call);
const closable = (methods) => Object.assign(new EventEmitter(), { close: async () => {} }, methods);

const createChannel = async () =>
  closable({
    prefetch: async (count) => report('prefetch', count),
    consume: async (queue, deliver) => deliver({ content: Buffer.from(queue), fields: {}, properties: {} }),
    ack: ({ content }) => report('ack', String(content)),
    nack: ({ content }, _allUpTo, requeue) => report('nack', String(content), requeue),
  });

export async function connect(url, { timeout }) {
  report('connect', url, timeout);
  // As a socket would, this keeps the process running until it is closed.
  process.channel.ref();
  return closable({ createChannel, close: async () => process.channel.unref() });
}
