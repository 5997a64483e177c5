// An application written against release 1. It stands for users' code, so it may never be changed.
import {
  createWorker,
  d1Index,
  durableMachine,
  fromStep,
  fromWorkflow,
  receiveEvents,
  route,
} from 'durachart';
import { serveConsole } from 'durachart/console';
import { assign, createMachine, emit, enqueueActions } from 'xstate';
import * as z from 'zod';

const HOUR_MS = 3_600_000;
const MIB = 1024 * 1024;

const down = fromStep(() => Promise.reject(new Error('down')), {
  retry: { maxAttempts: Infinity, initialDelayMs: HOUR_MS, maxDelayMs: HOUR_MS, jitter: 'none' },
});

/** Its name, one state and its attribute are those that the documented queries ask for. */
const order = createMachine({
  context: ({ input }) => ({ customer: input?.customer, count: 0 }),
  on: { finish: '.finished' },
  initial: 'open',
  states: {
    open: {
      tags: 'editable',
      after: { [HOUR_MS]: 'late' },
      on: {
        add: {
          actions: [
            assign({ count: ({ context, event }) => context.count + event.amount }),
            emit({ type: 'added' }),
          ],
        },
        bake: 'bakePizza',
      },
    },
    late: {},
    bakePizza: {
      initial: 'errorInKitchen',
      states: { errorInKitchen: { invoke: { id: 'oven', src: down } } },
    },
    finished: { type: 'final' },
  },
  output: ({ context }) => ({ total: context.count }),
});

const faulty = createMachine({
  context: {},
  initial: 'idle',
  states: {
    idle: {
      on: {
        throw: { actions: assign(() => JSON.parse('{')) },
        grow: { actions: assign({ text: () => 'x'.repeat(2 * MIB) }) },
        keepFunction: { actions: assign({ kept: () => () => {} }) },
        spin: 'left',
        flood: {
          actions: enqueueActions(({ enqueue }) => {
            for (let count = 0; count < 20; count++)
              enqueue.raise({ type: 'later', text: 'x'.repeat(MIB / 2) }, { delay: HOUR_MS });
          }),
        },
      },
    },
    left: { always: 'right' },
    right: { always: 'left' },
  },
});

const asking = fromWorkflow(async ({ ctx }) => {
  const { url, result } = await ctx.createCallback('answer', { heartbeatTimeoutMs: HOUR_MS });
  return { url, answer: await result };
});

const index = d1Index({ binding: 'INDEX', delayMs: 10, attributes: ({ customer }) => ({ customer }) });
const nothing = z.object({});
const schemas = {
  input: z.object({ customer: z.string() }).optional(),
  events: { add: z.object({ amount: z.number() }), bake: nothing, finish: nothing },
};

export class Order extends durableMachine(order, { index, schemas }) {}
export class Faulty extends durableMachine(faulty) {}
export class Asking extends durableMachine(asking) {}

const machines = { order: 'ORDER', faulty: 'FAULTY', asking: 'ASKING' };

const main = createWorker({
  machines,
  index,
  console: serveConsole,
  events: receiveEvents({ routes: { order: ['add'] } }),
  cors: ['https://shop.example'],
  // A token may name the one route that it opens, which holds the names of the routes.
  authorize: ({ token, route: name }) => (token?.startsWith('only:') ? token === `only:${name}` : undefined),
  routes: [
    route({
      name: 'query',
      method: 'POST',
      path: '/query',
      body: z.string(),
      handle: async ({ env, body }) => (await env.INDEX.prepare(body).all()).results,
    }),
    route({ name: 'broken', method: 'GET', path: '/broken', handle: () => JSON.parse('{') }),
  ],
});

/** Under a base path, with no index, and with objects that fail as the platform's do. */
const troubled = createWorker({ machines, basePath: '/troubled' });

function failingNamespace(flags) {
  const fail = () => {
    throw Object.assign(new Error('The object was not reached.'), flags);
  };
  return { [Symbol.toStringTag]: 'DurableObjectNamespace', idFromName: String, get: fail, getByName: fail };
}

export default {
  fetch(request, env, ctx) {
    if (new URL(request.url).pathname.startsWith('/troubled/')) {
      const failing = { ORDER: failingNamespace({ overloaded: true }), FAULTY: failingNamespace({}) };
      return troubled.fetch(request, { ...env, ...failing }, ctx);
    }
    // A request may be served with other settings, which spares the tests a restart for each.
    const settings = request.headers.get('x-settings');
    return main.fetch(request, settings ? { ...env, ...JSON.parse(settings) } : env, ctx);
  },
};
