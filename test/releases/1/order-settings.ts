import { afterAll, beforeAll, expect, it } from 'vitest';
import { startBrokerStandIn } from '../../format/orders/broker-stand-in.ts';
import { cloudEvent, eventually } from './calls.ts';

const MINUTE_MS = 60_000;
const address = '1 Main Street';
const items = [{ id: '1', name: 'Margherita', size: 'medium', toppings: [], quantity: 1 }];

/** Long, so that none passes, and each different, so that a timer shows which setting it came from. */
const times = {
  CART_TIMEOUT_MS: 11 * MINUTE_MS,
  RESEND_AFTER_MS: 12 * MINUTE_MS,
  REPLY_TIMEOUT_MS: 13 * MINUTE_MS,
  ERROR_TIMEOUT_MS: 14 * MINUTE_MS,
  SIMULATED_STAFF_MS: 15 * MINUTE_MS,
};

/** The test is the broker, and a kitchen and a delivery service of a user's own. */
export function keepsOrderSettings({ server, call, read }) {
  let broker;
  beforeAll(async () => {
    // While its last cancel is under way, an order waits for acknowledgements however slow the test is.
    broker = await startBrokerStandIn((type) => type === 'CANCEL_DELIVERY');
    const vars = {
      ...Object.fromEntries(Object.entries(times).map(([name, ms]) => [name, String(ms)])),
      BROKER_URL: broker.url,
      ORDER_LOG_QUEUE: 'order-log',
      CORS_ORIGINS: 'https://one.example, https://two.example',
    };
    await server().restart({ vars });
  });
  afterAll(() => broker?.close());

  const published = (subject, type) =>
    broker.requests
      .filter(({ url }) => url === '/api/exchanges/vhost/pizza/publish')
      .map(({ body }) => JSON.parse(body))
      .map(({ payload, payload_encoding: encoding, ...message }) => ({
        ...message,
        event: JSON.parse(encoding === 'base64' ? Buffer.from(payload, 'base64') : payload),
      }))
      .filter(({ event }) => event.subject === subject && event.type === type);

  const sends = (subject, type, more) =>
    eventually(() => published(subject, type).at(-1)).toMatchObject({
      routing_key: type,
      properties: { content_type: 'application/cloudevents+json', delivery_mode: 2 },
      event: { specversion: '1.0', id: expect.any(String), time: expect.any(String), ...more },
    });

  async function receives(subject, type, data) {
    const answer = await call('POST', '/event', { body: cloudEvent(type, subject, data), token: 'webhook' });
    expect([type, answer.body.outcome]).toEqual([type, 'applied']);
  }

  const waitsFor = (path, ...delaysMs) =>
    eventually(async () =>
      (await read(`${path}/pending`)).timers.map(({ startedAt, dueAt }) => dueAt - startedAt),
    ).toEqual(expect.arrayContaining(delaysMs.map((ms) => expect.closeTo(ms, -3))));

  async function cart() {
    const { orderId } = (await call('POST', '/orders', { body: { pizza: 'Margherita' } })).body;
    return [orderId, (action) => call('POST', `/orders/${orderId}/${action}`, { body: { address } })];
  }

  it('takes its times from the settings, and is found in the index by why it waits', async () => {
    const [id, act] = await cart();
    const path = `/machines/order/${id}`;
    await waitsFor(path, times.CART_TIMEOUT_MS);
    await act('confirm');
    await waitsFor(path, times.RESEND_AFTER_MS, times.REPLY_TIMEOUT_MS);
    expect((await read(path)).tags).toEqual(['waiting']);
    await receives(id, 'PIZZA_FAILED', { attempt: 1, reason: 'why' });
    await waitsFor(path, times.ERROR_TIMEOUT_MS);
    await receives('ticket', 'MAKE_PIZZA', { attempt: 1, items });
    await waitsFor('/machines/kitchen/ticket', times.SIMULATED_STAFF_MS);
    await eventually(() =>
      read('/machines/order?tag=needsAttention&attr.problem=failed&attr.attempt=1&attr.pizzas=1'),
    ).toMatchObject({ instances: [{ id }] });
    await sends(id, 'STATE_CHANGED', {
      data: {
        machine: 'order',
        seq: expect.any(Number),
        status: 'active',
        value: { bakePizza: 'errorInKitchen' },
        cause: expect.anything(),
      },
    });
  });

  it('asks services in the messages that they know, and takes their replies', async () => {
    const [id, act] = await cart();
    await act('confirm');
    await sends(id, 'MAKE_PIZZA', { source: '/machines/order', data: { attempt: 1, items } });
    await receives(id, 'PIZZA_READY');
    await sends(id, 'DELIVER_PIZZA', { data: { attempt: 1, items, address } });
    await receives(id, 'DELIVERY_FAILED');
    await receives(id, 'PIZZA_DELIVERED');
    expect((await read(`/orders/${id}`)).currentState).toBe('done');
  });

  it('cancels with both services, and takes their acknowledgements', async () => {
    const [id, act] = await cart();
    await act('confirm');
    await receives(id, 'PIZZA_READY');
    await act('cancel');
    for (const type of ['CANCEL_PIZZA', 'CANCEL_DELIVERY']) await sends(id, type);
    for (const type of ['PIZZA_CANCELLED', 'DELIVERY_CANCELLED']) await receives(id, type);
    expect((await read(`/orders/${id}`)).currentState).toBe('cancelled');
  });

  it.each([
    ['kitchen', 'MAKE_PIZZA', 'PIZZA_FAILED', 'PIZZA_READY', 'CANCEL_PIZZA', 'PIZZA_CANCELLED'],
    [
      'delivery',
      'DELIVER_PIZZA',
      'DELIVERY_FAILED',
      'PIZZA_DELIVERED',
      'CANCEL_DELIVERY',
      'DELIVERY_CANCELLED',
    ],
  ])('answers as the %s service', async (service, request, failed, done, cancel, cancelled) => {
    await receives(service, request, { attempt: 1, items });
    await call('POST', `/${service}/tickets/${service}/fail`, { body: { reason: 'why' } });
    await sends(service, failed, { data: { attempt: 1, reason: 'why' } });
    await receives(service, request, { attempt: 2, items });
    await call('POST', `/${service}/tickets/${service}/complete`);
    await sends(service, done);
    await receives(service, cancel);
    await sends(service, cancelled);
  });

  it('has declared its exchange and queues on the broker, with their bindings', () => {
    const bindings = broker.requests
      .filter(({ url }) => url.startsWith('/api/bindings/vhost/e/pizza/q/'))
      .map(({ url, body }) => `${url.split('/').at(-1)} ${JSON.parse(body).routing_key}`);
    const expected = Object.entries({
      'pizza.kitchen': ['MAKE_PIZZA', 'CANCEL_PIZZA'],
      'pizza.delivery': ['DELIVER_PIZZA', 'CANCEL_DELIVERY'],
      'pizza.orders': [
        'PIZZA_READY',
        'PIZZA_FAILED',
        'PIZZA_CANCELLED',
        'PIZZA_DELIVERED',
        'DELIVERY_FAILED',
        'DELIVERY_CANCELLED',
      ],
      'order-log': ['STATE_CHANGED'],
    }).flatMap(([queue, types]) => types.map((type) => `${queue} ${type}`));
    expect(bindings).toEqual(expect.arrayContaining(expected));
    expect(broker.requests.map(({ url }) => url)).toContain('/api/queues/vhost/pizza.dead-letters');
  });

  it('allows the origins in CORS_ORIGINS, and no other', async () => {
    const allowed = async (origin) =>
      (await call('OPTIONS', '/orders', { headers: { origin } })).headers['access-control-allow-origin'];
    expect(await allowed('https://two.example')).toBe('https://two.example');
    expect(await allowed('https://three.example')).toBeUndefined();
  });
}
