import { env } from 'cloudflare:workers';
import { expect, test } from 'vitest';
import { call, expectProblem } from '../http/requests.ts';
import worker from './worker.ts';

const withEnv = (changes) => ({ via: (request) => worker.fetch(request, { ...env, ...changes }) });
const order = (token, headers, options) =>
  call('POST', '/orders', { body: { pizza: 'Funghi' }, token, headers, ...options });
const from = (address) => ({ 'cf-connecting-ip': address });

test("a key that is guessed with the shop's token gives a new order, and nobody's token", async () => {
  const headers = { 'idempotency-key': 'order-1', ...from('192.0.2.1') };
  const orders = [];
  for (const token of ['api-secret', 'shop-secret', 'shop-secret'])
    orders.push((await order(token, headers)).body);
  expect(new Set(orders.map(({ orderId }) => orderId)).size).toBe(3);
  const guesser = orders[2];
  const statuses = orders.map(
    async ({ orderId }) => (await call('GET', `/orders/${orderId}`, { token: guesser.token })).status,
  );
  expect(await Promise.all(statuses)).toEqual([401, 401, 200]);
});

test.each(['api-secret', 'admin-secret'])('with %s a key gives the id that it always has', async (token) => {
  expect((await order(token, { 'idempotency-key': 'one' })).body.orderId).toBe(
    '68f3f4df-3751-8dbc-8715-0f815d5f8e1b',
  );
});

test("the platform's binding limits the shop's token by address, and no other token", async () => {
  // The binding counts in windows of a minute, and these requests may fall into two.
  const answers = [];
  for (let at = 0; at < 21; at++) answers.push(await order('shop-secret', from('192.0.2.2')));
  expect(answers.slice(0, 10).map(({ status }) => status)).toEqual(Array(10).fill(201));
  expectProblem(
    answers.find(({ status }) => status !== 201),
    429,
    'limit_reached',
  );
  expect((await order('shop-secret', from('192.0.2.3'))).status).toBe(201);
  expect((await order('api-secret', from('192.0.2.2'))).status).toBe(201);
});

test.each([
  ['192.0.2.4', '192.0.2.4'],
  ['2001:db8:1:2:3:4:5:6', '2001:db8:1:2'],
  ['2001:db8::5:6', '2001:db8:0:0'],
  ['2001:db8::2:3:4:5:6', '2001:db8:0:2'],
])('%s is counted as %s', async (address, key) => {
  const SHOP_RATE_LIMIT = { limit: async (given) => ({ success: given.key === key }) };
  expect((await order('shop-secret', from(address), withEnv({ SHOP_RATE_LIMIT }))).status).toBe(201);
});

test("the shop's token is optional, needs its rate limit, and must be no other secret", async () => {
  const missing = async (changes) => (await call('GET', '/health', withEnv(changes))).body.missing;
  expect(await missing({ SHOP_TOKEN: undefined, SHOP_RATE_LIMIT: undefined })).toEqual([]);
  expect(await missing({ SHOP_RATE_LIMIT: undefined })).toEqual(['SHOP_RATE_LIMIT']);
  expect(await missing({ SHOP_TOKEN: 'api-secret' })).toEqual(['SHOP_TOKEN']);
  expectProblem(
    await order('shop-secret', {}, withEnv({ SHOP_RATE_LIMIT: undefined })),
    501,
    'not_configured',
  );
  expectProblem(await order('', {}, withEnv({ SHOP_TOKEN: '' })), 401, 'unauthorized');
});
