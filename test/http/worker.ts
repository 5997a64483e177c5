import { z } from 'zod';
import {
  createWorker,
  d1Index,
  durableMachine,
  fromWorkflow,
  getInstance,
  receiveEvents,
  route,
  signToken,
  verifyToken,
} from 'durachart';
import { counterMachine, counterSchemas } from './machines.ts';

/** While `down` is set, the objects' writes to the index fail as they would in an outage. */
export const outage = { down: false, refused: 0 };
export const index = d1Index<{ count: number }>({
  binding: 'INDEX',
  delayMs: 10,
  attributes: ({ count }) => ({ count }),
});
const brokenEnv = {
  INDEX: {
    prepare() {
      outage.refused++;
      throw new Error('D1_ERROR: Network connection lost.');
    },
  },
};

export class Counter extends durableMachine(counterMachine, { schemas: counterSchemas }) {}
export class Indexed extends durableMachine(counterMachine, {
  index: { ...index, write: (batch, env) => index.write(batch, outage.down ? brokenEnv : env) },
}) {}
export class Approval extends durableMachine(
  fromWorkflow(async ({ ctx }) => {
    try {
      return await ctx.waitForCallback('approval', async ({ url }) => void callbackUrls.push(url));
    } catch (error) {
      return { rejected: error.cause };
    }
  }),
) {}
export const callbackUrls = [];

const ownToken = async ({ env, params, token }) =>
  (await verifyToken(env.API_TOKEN, params.id, token)) || undefined;
const ofTally = { tokens: ['API_TOKEN'], authorize: ownToken };

export const options = {
  machines: { counter: 'COUNTER', indexed: 'INDEXED', approval: 'APPROVAL' },
  index,
  events: receiveEvents({ routes: { counter: ['add'] } }),
  console: (request, basePath) => new Response(`console at ${basePath}/console`),
  routes: [
    route({
      name: 'openTally',
      method: 'POST',
      path: '/tallies/:id',
      summary: 'Open a tally',
      tokens: ['API_TOKEN'],
      status: 201,
      body: z.object({ amount: z.number().int() }),
      async handle({ env, params, body, write, json }) {
        const event = { type: 'add', ...body };
        const { context, replayed } = await getInstance(env.COUNTER, params.id).create({ event, ...write });
        return json(
          { ...context, token: await signToken(env.API_TOKEN, params.id) },
          { status: 201, replayed },
        );
      },
    }),
    route({
      name: 'getTally',
      method: 'GET',
      path: '/tallies/:id',
      summary: 'Read a tally',
      ...ofTally,
      query: z.object({ seq: z.coerce.number().optional() }),
      response: z.object({ count: z.number() }),
      handle: async ({ env, params, query }) =>
        (await getInstance(env.COUNTER, params.id).get(query)).context,
    }),
    route({
      name: 'tallyTicket',
      method: 'POST',
      path: '/tallies/:id/tickets',
      ...ofTally,
      handle: ({ ticketFor }) => ticketFor('watchTally'),
    }),
    route({
      name: 'watchTally',
      method: 'GET',
      path: '/tallies/:id/websocket',
      ...ofTally,
      websocket: true,
      handle: ({ env, params, request }) => getInstance(env.COUNTER, params.id).websocket(request),
    }),
  ],
};

export default createWorker(options);
