import { env } from 'cloudflare:workers';
import { skipTime } from 'durachart/testing/workerd';
import { beforeAll, describe, expect, it } from 'vitest';
import { call, patiently } from '../../http/requests.ts';
import { restoreAlarms, restoreStorage } from '../restore-storage.ts';
import { givesSameAnswers } from '../same-answers.ts';
import { setClock } from '../set-clock.ts';
import { stateOfOrder } from './states.ts';

/** Long enough for the steps that the kill cut off to be due again. */
const OUTAGE_MS = 10_000;

const read = async (path, token = 'admin') => (await call('GET', path, { token })).body;
const eventually = (path) => expect.poll(() => read(path), patiently);

const isListed = (service, orderId) =>
  eventually(`/${service}/tickets`).toHaveProperty(
    'tickets',
    expect.arrayContaining([expect.objectContaining({ orderId })]),
  );

async function complete(service, orderId) {
  await isListed(service, orderId);
  const { body } = await call('POST', `/${service}/tickets/${orderId}/complete`, { token: 'staff' });
  expect(body).toMatchObject({ orderId, status: 'done' });
}

/** What has to become of the scene of orders, in any format. The groups run in order, on one copy of it. */
export function finishesOrdersScene(fixture) {
  const { orders, listings } = fixture;

  beforeAll(async () => {
    await setClock(fixture.recordedAt + OUTAGE_MS, env.ORDER.getByName('clock'));
    await restoreStorage(fixture);
  });

  describe('before any instance wakes', () => {
    givesSameAnswers(listings);

    it('has an order in each waiting state', async () => {
      const { instances } = await read('/machines/order');
      const stateOf = ({ orderId }) => instances.find(({ id }) => id === orderId).value;
      expect(Object.values(orders).map(stateOf)).toEqual(Object.values(stateOfOrder));
    });
  });

  describe('once the alarms are set', () => {
    beforeAll(() => restoreAlarms(fixture));

    it('makes the sends that were cut off, with no request to their orders', async () => {
      await isListed('kitchen', orders.sendingToKitchen.orderId);
      await isListed('delivery', orders.sendingToDelivery.orderId);
    });

    givesSameAnswers(fixture.past);

    it('knows the idempotency keys of customers and of staff', async () => {
      const repeat = (path, key, body) =>
        call('POST', path, { body, token: 'admin', headers: { 'idempotency-key': key } });
      const order = await repeat('/orders', 'cart', { pizza: 'cart' });
      const ticket = await repeat('/kitchen/next', 'next');
      expect(order.body).toMatchObject({ ...orders.cart, items: [{ name: 'cart' }] });
      expect(ticket.body).toMatchObject({ orderId: orders.done.orderId, status: 'done' });
      for (const { headers } of [order, ticket]) expect(headers.get('idempotent-replayed')).toBe('true');
    });

    it.each([
      ['cart', 'confirm', ['kitchen', 'delivery']],
      ['sendingToKitchen', undefined, ['kitchen', 'delivery']],
      ['baking', undefined, ['kitchen', 'delivery']],
      ['failedInKitchen', 'retry', ['kitchen', 'delivery']],
      ['sendingToDelivery', undefined, ['delivery']],
      ['delivering', undefined, ['delivery']],
      ['failedInDelivery', 'retry', ['delivery']],
    ])(
      'delivers the order "%s", for the token that its customer was given',
      async (name, action, services) => {
        const { orderId, token } = orders[name];
        if (action)
          await call('POST', `/orders/${orderId}/${action}`, { token, body: { address: '2 High Street' } });
        for (const service of services) await complete(service, orderId);
        await expect
          .poll(() => read(`/orders/${orderId}`, token), patiently)
          .toMatchObject({ currentState: 'done', items: [{ name }] });
      },
    );

    it('ends the order that was cancelling, and takes back its ticket', async () => {
      const { orderId } = orders.cancelling;
      await eventually(`/orders/${orderId}`).toMatchObject({ currentState: 'cancelled' });
      await eventually(`/machines/kitchen/${orderId}`).toMatchObject({ value: 'cancelled' });
    });

    it('has the reminder of a terminated order repeat the cancel that was lost', async () => {
      const { orderId } = orders.terminated;
      await skipTime(env.REMINDER, orderId, 60_000);
      await eventually(`/machines/kitchen/${orderId}`).toMatchObject({ value: 'cancelled' });
    });

    it('expires a cart at its stored deadline', async () => {
      const { orderId } = orders.abandoned;
      expect((await read(`/orders/${orderId}`)).currentState).toBe('orderPizza');
      await skipTime(env.ORDER, orderId, 30 * 60_000 - OUTAGE_MS);
      expect((await read(`/orders/${orderId}`)).currentState).toBe('expired');
    });

    it('deletes an order that had ended, when its retention is over', async () => {
      const { orderId } = orders.done;
      await skipTime(env.ORDER, orderId, 30 * 86_400_000);
      await eventually(`/orders/${orderId}`).toMatchObject({ code: 'instance_not_found' });
      expect((await read('/machines/order')).instances.map(({ id }) => id)).not.toContain(orderId);
    });

    it('leaves both boards empty', async () => {
      for (const service of ['kitchen', 'delivery'])
        await eventually(`/${service}/tickets`).toMatchObject({ tickets: [] });
    });
  });
}
