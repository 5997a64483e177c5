import { createWorker, d1Index, durableMachine, route } from 'durachart';
import { createClient } from 'durachart/client';
import { counterMachine } from '../http/machines.ts';

const index = d1Index({ binding: 'INDEX', delayMs: 10, attributes: ({ count }) => ({ count }) });

export class Counter extends durableMachine(counterMachine, { index }) {}

/** Uses the client against this same server, by fetch and by socket. */
const fromWorker = route({
  name: 'fromWorker',
  method: 'GET',
  path: '/from-worker',
  tokens: false,
  async handle({ env, write }) {
    const counter = createClient({ url: write.baseUrl, token: env.ADMIN_TOKEN }).instance(
      'counter',
      'inside',
    );
    await counter.create();
    const { promise, resolve } = Promise.withResolvers();
    const stop = counter.subscribe(({ view, error }) => {
      if (view?.seq === 1) void counter.send({ type: 'add', amount: 4 });
      else resolve(view ?? error);
    });
    return promise.finally(stop);
  },
});

export default createWorker({ machines: { counter: 'COUNTER' }, index, routes: [fromWorker] });
