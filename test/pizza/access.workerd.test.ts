import { env } from 'cloudflare:workers';
import { expect, test } from 'vitest';
import { call, stored, upgrade } from '../http/requests.ts';
import { isListed, message } from './orders.ts';
import { faults } from './wire.ts';
import worker from './worker.ts';

const customers = ['api', 'admin', 'own'];
const staff = ['staff', 'admin'];
const pizza = { pizza: 'Funghi' };
const cloudEvent = { specversion: '1.0', id: '1', source: '/tests', type: 'PIZZA_READY', subject: 'none' };

/** Method, path, the kinds of token that open it, the status that they get, and a body. */
const table = [
  ['POST', '/orders', ['api', 'shop', 'admin'], 201, pizza],
  ['POST', '/orders/{id}/pizzas', customers, 200, pizza],
  ['DELETE', '/orders/{id}/pizzas/{itemId}', customers, 200],
  ['POST', '/orders/{id}/confirm', customers, 200, { address: '1 Main Street' }],
  ['POST', '/orders/{id}/cancel', customers, 200],
  ['POST', '/orders/{id}/retry', customers, 409],
  ['GET', '/orders/{id}', customers, 200],
  ['GET', '/orders/{id}/history', customers, 200],
  ['GET', '/orders/{id}/websocket', customers, 101],
  ['POST', '/orders/{id}/tickets', customers, 200],
  ...['kitchen', 'delivery'].flatMap((service) => [
    ['GET', `/${service}/tickets`, staff, 200],
    ['POST', `/${service}/next`, staff, 200],
    ['POST', `/${service}/tickets/{orderId}/complete`, staff, 200],
    ['POST', `/${service}/tickets/{orderId}/fail`, staff, 200],
  ]),
  ['POST', '/event', ['webhook'], 200, cloudEvent],
  ['GET', '/parked', ['admin'], 200],
  ['GET', '/machines/order', ['admin'], 200],
  ['GET', '/machines/order/{id}', ['admin'], 200],
  ['POST', '/machines/order/{id}/events', ['admin'], 200, { type: 'CANCEL_ORDER' }],
];

async function newOrder() {
  const { body } = await call('POST', '/orders', { body: pizza });
  faults.set(body.orderId, 'lost');
  return body;
}

async function prepare(template) {
  const { orderId, token } = await newOrder();
  const service = /^\/(kitchen|delivery)/.exec(template)?.[1];
  if (service) {
    await message(orderId, service === 'kitchen' ? 'MAKE_PIZZA' : 'DELIVER_PIZZA');
    await isListed(service, orderId);
  }
  const tokens = {
    none: '',
    wrong: 'wrong-secret',
    api: 'api-secret',
    shop: 'shop-secret',
    staff: 'staff-secret',
    admin: 'admin-secret',
    webhook: 'webhook-secret',
    own: token,
    other: (await newOrder()).token,
    orderId,
    socketTicket: (await call('POST', `/orders/${orderId}/tickets`)).body.ticket,
  };
  return { orderId, service, tokens, path: template.replace('{itemId}', '1').replace(/\{\w+\}/, orderId) };
}

test.each(table)('%s %s opens to %j alone', async (method, template, allowed, status, body) => {
  const headers = template.endsWith('websocket') ? upgrade : {};
  const { orderId, service, tokens, path } = await prepare(template);
  const before = await stored(`/machines/order/${orderId}`);
  for (const [kind, token] of Object.entries(tokens).filter(([each]) => !allowed.includes(each)))
    expect([kind, (await call(method, path, { token, body, headers })).status]).toEqual([kind, 401]);
  expect((await stored(`/machines/order/${orderId}`)).journal).toEqual(before.journal);
  expect(before.journal).toHaveLength(1);
  if (service) expect((await call('GET', `/machines/${service}/${orderId}`)).body.value).toBe('open');

  for (const kind of allowed) {
    const fresh = await prepare(template);
    const answer = await call(method, fresh.path, { token: fresh.tokens[kind], body, headers });
    expect([kind, answer.status]).toEqual([kind, status]);
    answer.socket?.accept();
    answer.socket?.close();
  }
});

test("the table has each of the service's routes in the OpenAPI document", async () => {
  const { paths } = (await call('GET', '/openapi.json')).body;
  const isOwn = (route) => / \/(orders|kitchen|delivery)/.test(route);
  const documented = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
  expect(documented.filter(isOwn).sort()).toEqual(
    table
      .map(([method, path]) => `${method} ${path}`)
      .filter(isOwn)
      .sort(),
  );
});

test("with no secrets set, an order's token and the text of a missing one open nothing", async () => {
  const { orderId, token: own } = await newOrder();
  const via = (request) => worker.fetch(request, { ...env, API_TOKEN: undefined, ADMIN_TOKEN: '' });
  for (const token of [own, 'undefined', '']) {
    const { status, body } = await call('GET', `/orders/${orderId}`, { token, via });
    expect([status, body.detail]).toEqual([401, expect.stringContaining('API_TOKEN')]);
  }
});
