import { expect, it } from 'vitest';
import { createClient } from '../../fixtures/release-1/client.js';
import { eventually } from './calls.ts';

const text = expect.any(String);
const address = '1 Main Street';

export function keepsOrderRoutes({ server, call, read, listen }) {
  /** Each of its calls has the order's own token, and has to succeed. */
  async function cart(pizza = 'Margherita') {
    const { status, headers, body } = await call('POST', '/orders', { body: { pizza }, token: 'api' });
    const path = `/orders/${body.orderId}`;
    expect([status, headers.location]).toEqual([201, path]);
    async function act(method, below, given) {
      const answer = await call(method, path + below, { body: given, token: body.token });
      expect([below, answer.status]).toEqual([below, 200]);
      return answer.body;
    }
    const reaches = (currentState) => eventually(() => act('GET', '')).toMatchObject({ currentState });
    return { ...body, path, act, reaches };
  }

  const staff = (method, path, body) => call(method, path, { body, token: 'staff' });
  const hasTickets = (service, tickets) =>
    eventually(async () => (await staff('GET', `/${service}/tickets?after=0&limit=10`)).body).toMatchObject({
      tickets,
      next: null,
    });

  it('fills and empties a cart, shows it on a socket and in its history, and cancels it', async () => {
    const order = await cart();
    expect(order).toMatchObject({
      orderId: text,
      token: text,
      currentState: 'orderPizza',
      status: 'active',
      message: text,
      seq: 1,
      items: [{ id: '1', name: 'Margherita', size: 'medium', toppings: [], quantity: 1 }],
      nextEvents: expect.arrayContaining(['ADD_PIZZA', 'REMOVE_PIZZA', 'CONFIRM_PIZZA', 'CANCEL_ORDER']),
    });
    const { ticket } = await order.act('POST', '/tickets');
    const { messages } = await listen(`${order.path}/websocket?ticket=${ticket}`);
    const pizza = { name: 'Diavola', size: 'large', toppings: ['olives'], quantity: 2 };
    await order.act('POST', '/pizzas', { pizza });
    expect((await order.act('DELETE', '/pizzas/1')).items).toMatchObject([{ id: '2', ...pizza }]);
    expect(await order.act('POST', '/cancel')).toMatchObject({ currentState: 'cancelled', status: 'done' });
    await eventually(() => messages).toMatchObject(
      [1, 2, 3, 4].map((seq) => ({ orderId: order.orderId, seq })),
    );
    expect(await order.act('GET', '/history?after=1&limit=1')).toMatchObject({
      entries: [{ seq: 2, kind: 'event', name: 'ADD_PIZZA', value: 'orderPizza', event: { pizza } }],
      next: 2,
    });
  });

  it.each(['next', 'tickets/:orderId/complete'])(
    'fails, retries and finishes both tickets, by %s',
    async (finish) => {
      const { orderId, act, reaches, path, token } = await cart();
      const page = createClient({ url: server().url, token }).subscription(path);
      const stop = page.subscribe(() => {});
      try {
        await act('POST', '/confirm', { address });
        for (const [service, errorState, more] of [
          ['kitchen', { bakePizza: 'errorInKitchen' }, {}],
          ['delivery', { deliverPizza: 'errorInDelivery' }, { address }],
        ]) {
          const ticket = { orderId, status: 'open', attempt: 1, items: [{ name: 'Margherita' }], ...more };
          await hasTickets(service, [ticket]);
          const failed = await staff('POST', `/${service}/tickets/${orderId}/fail`, { reason: 'why' });
          expect(failed.body).toMatchObject({ ...ticket, status: 'failed' });
          await reaches(errorState);
          await act('POST', '/retry');
          await hasTickets(service, [{ orderId, attempt: 2 }]);
          const finished = await staff('POST', `/${service}/${finish.replace(':orderId', orderId)}`);
          expect(finished.body).toMatchObject({ ...ticket, status: 'done', attempt: 2 });
        }
        await eventually(page.getSnapshot).toMatchObject({ connected: true, view: { currentState: 'done' } });
      } finally {
        stop();
      }
    },
  );

  it('opens each group of routes with its own token', async () => {
    const { path, token } = await cart();
    const statuses = (target) =>
      Promise.all(
        [token, 'api', 'staff', 'admin'].map(
          async (each) => (await call('GET', target, { token: each })).status,
        ),
      );
    expect(await statuses(path)).toEqual([200, 200, 401, 200]);
    expect(await statuses('/kitchen/tickets')).toEqual([401, 401, 200, 200]);
    expect(await statuses('/machines')).toEqual([401, 401, 401, 200]);
  });

  it('serves the shop, its files, the console and the routes of the library', async () => {
    const shop = await call('GET', '/', { token: null });
    const [file] = /shop\/[\w.-]+/.exec(shop.body);
    for (const path of [`/${file}`, '/console', '/health', '/openapi.json'])
      expect([path, (await call('GET', path, { token: null })).status]).toEqual([path, 200]);
    // Parked messages live with the first machine.
    expect((await read('/machines')).machines.slice(0, 4)).toEqual([
      'order',
      'kitchen',
      'delivery',
      'reminder',
    ]);
    expect(await read('/parked')).toMatchObject({ total: 0 });
  });
}
