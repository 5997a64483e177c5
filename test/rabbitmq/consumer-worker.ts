import { createWorker, durableMachine, receiveEvents } from 'durachart';
import { amqpConsumer } from 'durachart/consumer';
import { assign, createMachine } from 'xstate';

const list = createMachine({
  context: { seen: [] },
  on: { NOTE: { actions: assign({ seen: ({ context, event }) => [...context.seen, event.n] }) } },
});

const consumer = amqpConsumer({
  binding: 'CONSUMER',
  queues: (env) => (env.QUEUE ? [env.QUEUE] : []),
  alarmEveryMs: 1000,
});

export class List extends durableMachine(list) {}
export class Consumer extends consumer.DurableObject {
  reset() {
    this.ctx.abort('A test resets it.');
  }

  async fetch() {
    return Response.json((await this.ctx.storage.getAlarm()) !== null);
  }
}

const worker = createWorker({
  machines: { list: 'LIST' },
  events: receiveEvents({
    routes: { list: ['NOTE'] },
    decode: ({ body, properties }) => ({
      type: properties.type,
      subject: properties.correlationId,
      data: body,
    }),
    consumer,
  }),
});

export default {
  async fetch(request, env, ctx) {
    const { pathname } = new URL(request.url);
    const stub = env.CONSUMER.getByName('consumer');
    if (pathname === '/reset') return Response.json(await stub.reset().catch(String));
    if (pathname === '/alarm') return stub.fetch(request);
    return worker.fetch(request, env, ctx);
  },
};
