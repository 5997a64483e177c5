import { build } from 'esbuild';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { createClient } from 'durachart/client';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const url = 'http://127.0.0.1/api';
const ok = () => Response.json({ seq: 1 });
const problem = (status, code, headers?) => () =>
  Response.json({ status, code, detail: 'Why.' }, { status, headers });
const page = (status) => () => new Response('<html>', { status });
const hang = (_url, { signal }) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));

/** A server that gives these answers in turn, and the last for ever. */
function answering(answers, options = {}) {
  const fetch = vi.fn(async (...given) => (answers[fetch.mock.calls.length - 1] ?? answers.at(-1))(...given));
  const client = createClient({ url, fetch, ...options });
  const headers = (name) => fetch.mock.calls.map(([, init]) => init.headers.get(name));
  return { fetch, headers, client, counter: client.instance('counter', 'one') };
}

async function outcome(call: Promise<unknown>) {
  const settled = call.catch((error) => error.code ?? error);
  await vi.runAllTimersAsync();
  return settled;
}

it.each([
  ['unavailable', problem(503, 'unavailable')],
  ['a limit', problem(429, 'limit_reached')],
  ["a proxy's page", page(502)],
  ['silence', hang],
])('repeats a write with the same key after %s', async (_, fault) => {
  const { counter, headers } = answering([fault, fault, ok]);
  expect(await outcome(counter.send({ type: 'add' }))).toEqual({ seq: 1 });
  await counter.send({ type: 'add' });
  const [key, ...others] = headers('idempotency-key');
  expect(key).toMatch(/^[\w-]{22}$/);
  expect(others.map((other) => other === key)).toEqual([true, true, false]);
});

it.each([
  ['overloaded', problem(503, 'overloaded')],
  ['event_not_accepted', problem(409, 'event_not_accepted')],
  ['internal_error', problem(500, 'internal_error')],
  ['internal_error', page(200)],
  ['not_found', page(404)],
])('does not repeat after %s', async (code, fault) => {
  const { counter, fetch } = answering([fault, ok]);
  expect(await outcome(counter.send({ type: 'add' }))).toBe(code);
  expect(fetch).toHaveBeenCalledTimes(1);
});

it('gives up after maxAttempts, asking for the token each time', async () => {
  let asked = 0;
  const { counter, headers } = answering([page(503)], { maxAttempts: 3, token: async () => `t${++asked}` });
  expect(await outcome(counter.get())).toBe('unavailable');
  expect(headers('authorization')).toEqual(['Bearer t1', 'Bearer t2', 'Bearer t3']);
});

it('tries a deletion once', async () => {
  const { counter } = answering([page(503), ok]);
  expect(await outcome(counter.delete())).toBe('unavailable');
});

it('waits as long as Retry-After says', async () => {
  const { counter, fetch } = answering([problem(429, 'limit_reached', { 'retry-after': '7' }), ok]);
  const call = counter.get();
  await vi.advanceTimersByTimeAsync(6999);
  expect(fetch).toHaveBeenCalledTimes(1);
  expect(await outcome(call)).toEqual({ seq: 1 });
});

it.each([
  ['a request', hang],
  ['a delay', page(503)],
])('stops at once when it is aborted during %s', async (_, answer) => {
  const { counter, fetch } = answering([answer]);
  const controller = new AbortController();
  const call = counter.get({ signal: controller.signal }).catch((error) => error);
  await vi.advanceTimersByTimeAsync(10);
  controller.abort('enough');
  expect([await call, fetch.mock.calls.length, vi.getTimerCount()]).toEqual(['enough', 1, 0]);
});

it('splits a long wait into requests that a proxy will hold', async () => {
  const held: number[] = [];
  async function hold(address) {
    held.push(Number(new URL(address).searchParams.get('timeoutMs')));
    await new Promise((resolve) => setTimeout(resolve, held.at(-1)));
    return problem(408, 'wait_timeout')();
  }
  expect(await outcome(answering([hold]).counter.waitFor('done', { timeoutMs: 120_000 }))).toBe(
    'wait_timeout',
  );
  expect(held).toEqual([55_000, 55_000, 10_000]);
});

it('refuses ids, paths and options that could not mean what they say', async () => {
  const { client, fetch } = answering([ok]);
  for (const id of ['', '.', '..', '\ud800', 'x'.repeat(201), undefined])
    expect(() => client.instance('counter', id)).toThrow(expect.objectContaining({ code: 'invalid_id' }));
  await expect(client.request('GET', 'orders')).rejects.toThrow('must begin with "/"');
  expect(fetch).not.toHaveBeenCalled();
  for (const bad of [undefined, '/api', 'localhost:8787'])
    expect(() => createClient({ url: bad })).toThrow('needs a url');
  expect(() => createClient({ url, maxAttempts: 0 })).toThrow('maxAttempts');
});

it('bundles with no package, XState included', async () => {
  vi.useRealTimers();
  const { metafile } = await build({
    entryPoints: ['src/client/index.ts'],
    bundle: true,
    write: false,
    metafile: true,
  });
  const inputs = Object.keys(metafile.inputs);
  expect(inputs).toContain('src/client/subscription.ts');
  expect(inputs.filter((input) => !input.startsWith('src/'))).toEqual([]);
});
