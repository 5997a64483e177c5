import {
  type Access,
  createWorker,
  getInstance,
  receiveEvents,
  type Route,
  route,
  type RouteContext,
  signToken,
  verifyToken,
  type WorkerOptions,
} from 'durachart';
import { serveConsole, toMermaid } from 'durachart/console';
import * as z from 'zod';
import { counter, type Env } from './counter.ts';
import { gives, some } from './gives.ts';
import { index } from './machines.ts';

type Known = {
  request: Request;
  env: Env;
  route: string;
  params: { id: string };
  token: string | undefined;
  hasToken(secret: string | undefined): boolean;
};
gives<Known>()(some<Access<Env, 'id'>>());
gives<
  Known & {
    ctx: ExecutionContext | undefined;
    body: 1;
    query: 2;
    write: { idempotencyKey: string | undefined; traceparent: string | undefined; baseUrl: string };
    ticketFor(route: string): Promise<{ ticket: string; expiresAt: number }>;
  }
>()(some<RouteContext<Env, 'id', 1, 2>>());
some<[Access, RouteContext, Route, Route<Env, 'id', 1, 2>]>();
['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] satisfies Route['method'][];

const routes: Route<Env>[] = [
  route({
    name: 'add',
    method: 'POST',
    path: '/counters/:id',
    summary: 'Add',
    tokens: ['SECRET'],
    authorize: async ({ env, params, token }) =>
      (await verifyToken(env.SECRET, params.id, token)) || undefined,
    websocket: false,
    body: z.object({ amount: z.number() }),
    maxBodyBytes: 1,
    query: z.object({ q: z.string() }),
    status: 201,
    response: { type: 'object' },
    async handle({ env, params, body, query, write, json }) {
      [body.amount, query.q, await signToken(env.SECRET, params.id)] satisfies [number, string, string];
      const view = await getInstance(env.COUNTER, params.id).send({ type: 'add' }, write);
      return json(view, {
        status: 200,
        headers: { name: 'value' },
        replayed: view.replayed,
      }) satisfies Response;
    },
  }),
  { name: 'open', method: 'GET', path: '/*', tokens: false, handle: ({ json }) => json(1) },
];

const options: WorkerOptions<Env> = {
  machines: { counter: 'COUNTER' },
  routes,
  index,
  events: receiveEvents({ routes: {} }),
  console: serveConsole,
  missing: (env) => (env.SECRET ? [] : ['SECRET']),
  authorize: ({ env, hasToken }) => hasToken(env.SECRET),
  cors: (env) => env.SECRET,
  basePath: '/api',
  log: { level: 'debug', logger: ({ message }) => message.length },
};
createWorker({
  machines: {},
  cors: '*',
  console: async (request, basePath) => new Response(request.url + basePath),
});
createWorker({ machines: some<Record<string, string>>(), cors: ['https://example.com'] as const });

const worker = createWorker<Env>(options);
worker satisfies ExportedHandler<Env>;
(await worker.fetch(some<Request>(), some<Env>())) satisfies Response;
await worker.queue(some<MessageBatch>(), some<Env>());

serveConsole(some<Request>(), '') satisfies Response;
toMermaid(counter) satisfies string;
