import { env } from 'cloudflare:workers';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { createWorker, getInstance, route } from 'durachart';
import { call, expectProblem } from './requests.ts';
import { options } from './worker.ts';

function serving(definition, more) {
  const lines = [];
  const worker = createWorker({
    machines: options.machines,
    log: { level: 'warn', logger: (line) => lines.push(line) },
    routes: [route({ name: 'own', method: 'POST', path: '/own', handle: () => 'handled', ...definition })],
    ...more,
  });
  const via = (request) => worker.fetch(request, env);
  return { lines, via, post: (raw, headers) => call('POST', '/own', { raw, headers, via, token: null }) };
}

const readText = async ({ request }) => (await request.text()).length;
const readsAndAdmits = async ({ request }) => Boolean(await request.clone().text());
const digits = (count) => `"${'1'.repeat(count - 2)}"`;

describe.each([
  ['declared', (post, text) => post(text, { 'content-length': String(text.length) })],
  ['streamed', (post, text) => post(new Blob([text]).stream().pipeThrough(new TransformStream()))],
])('maxBodyBytes, with the length %s', (_, send) => {
  it.each([
    ['handle', { tokens: false, handle: readText }],
    ['a handle that catches', { tokens: false, handle: (context) => readText(context).catch(() => 0) }],
    ['rawBody', { tokens: false, handle: async ({ rawBody }) => (await rawBody()).length }],
    ['authorize, then handle', { tokens: [], authorize: readsAndAdmits, handle: readText }],
    ['the Worker’s authorize', { handle: readText }, { authorize: readsAndAdmits }],
    [
      'authorize, then a schema',
      { authorize: readsAndAdmits, body: z.string(), handle: ({ body }) => body.length + 2 },
    ],
  ])('bounds a body that is read by %s', async (_reader, definition, more) => {
    const { post } = serving({ maxBodyBytes: 1000, ...definition }, more);
    expect((await send(post, digits(1000))).body).toBe(1000);
    expectProblem(await send(post, digits(1001)), 413, 'body_too_large');
  });
});

it('without maxBodyBytes, bounds rawBody by 1 MiB and leaves the request alone', async () => {
  const large = digits(2 ** 20 + 1);
  expect((await serving({ tokens: false, handle: readText }).post(large)).body).toBe(large.length);
  const { post } = serving({ tokens: false, handle: ({ rawBody }) => rawBody() });
  expectProblem(await post(large), 413, 'body_too_large');
});

it('gives the same bytes to authorize, the schema and handle', async () => {
  const sent = '\uFEFF { "a": 1 }\r\n';
  const isSent = (bytes) => String(bytes) === String(new TextEncoder().encode(sent));
  const { post } = serving({
    tokens: [],
    authorize: async ({ rawBody }) => isSent(await rawBody()),
    body: z.object({ a: z.number() }),
    handle: async ({ body, rawBody, request }) => [
      body,
      isSent(await rawBody()),
      isSent(await request.bytes()),
    ],
  });
  expect((await post(sent)).body).toEqual([{ a: 1 }, true, true]);
  expectProblem(await post('{"a":1}'), 401, 'unauthorized');
});

it('leaves a compressed body to a route that reads it raw', async () => {
  const { post } = serving({ tokens: false, maxBodyBytes: 10, handle: readText });
  expect((await post('abc', { 'content-encoding': 'gzip' })).body).toBe(3);
});

it('refuses an undecided request with tokens: [], and warns once that tokens: false admits it', async () => {
  expectProblem(await serving({ tokens: [], authorize: () => undefined }).post(), 401, 'unauthorized');
  const { post, lines } = serving({ tokens: false, authorize: () => undefined });
  expect([(await post()).status, (await post()).status]).toEqual([200, 200]);
  expect(lines).toMatchObject([
    { level: 'warn', route: 'own', message: expect.stringContaining('tokens: []') },
  ]);
});

it('reads a form only where the route asks for it', async () => {
  const definition = { tokens: false, body: z.object({ a: z.string() }), handle: ({ body }) => body };
  const form = new URLSearchParams({ a: 'b' });
  expect((await serving({ ...definition, form: true }).post(form)).body).toEqual({ a: 'b' });
  expectProblem(await serving(definition).post(form), 400, 'invalid_json');
});

it('lets the application serve its own page for a callback', async () => {
  const { via } = serving({ method: 'GET', path: '/callbacks/:callbackId/resolve', tokens: false });
  expect((await call('GET', '/callbacks/a/resolve', { via })).body).toBe('handled');
});

it('takes a messageId again as a repeat, whatever the event, and refuses an empty one', async () => {
  const counter = getInstance(env.COUNTER, crypto.randomUUID());
  await counter.create();
  await counter.send({ type: 'add', amount: 1 }, { messageId: 'm' });
  expect(await counter.send({ type: 'add', amount: 5 }, { messageId: 'm' })).toMatchObject({
    replayed: true,
    context: { count: 1 },
  });
  for (const messageId of ['', null])
    await expect(counter.send({ type: 'add' }, { messageId })).rejects.toMatchObject({
      code: 'invalid_request',
    });
});
