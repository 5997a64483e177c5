import { env } from 'cloudflare:workers';
import { TerminalError } from 'durachart';
import { skipTime } from 'durachart/testing/workerd';
import { describe, expect, test } from 'vitest';
import { call, expectProblem, patiently } from '../http/requests.ts';
import {
  act,
  baking,
  confirmed,
  DAY_MS,
  delivering,
  isListed,
  isUnlisted,
  message,
  MINUTE_MS,
  openTickets,
  reaches,
  RESEND_MS,
  staff,
  stateOf,
} from './orders.ts';
import { faults, sent } from './wire.ts';

const instance = (machine, id) => call('GET', `/machines/${machine}/${id}`);
const ticketReaches = (service, id, value) =>
  expect.poll(async () => (await instance(service, id)).body.value, patiently).toBe(value);
const finish = async (service, id, action = 'complete') => {
  await isListed(service, id);
  expect((await staff(`/${service}/tickets/${id}/${action}`)).status).toBe(200);
};
const listed = async (service, id) =>
  (await call('GET', `/${service}/tickets`)).body.tickets.find(({ orderId }) => orderId === id);

async function remove(id) {
  expect((await call('DELETE', `/machines/order/${id}`)).status).toBeLessThan(300);
}

async function orderAgain(id) {
  await call('PUT', `/machines/order/${id}`);
  await act(id, 'pizzas', { pizza: 'Second' });
  expect((await act(id, 'confirm', { address: '2 Other Road' })).status).toBe(200);
}

describe('a ticket that an operator ends', () => {
  test.each([
    ['POST', '/terminate'],
    ['POST', '/cancel'],
    ['DELETE', ''],
  ])('by %s %s leaves the board, until its order asks again', async (method, action) => {
    const id = await confirmed();
    await isListed('kitchen', id);
    await call(method, `/machines/kitchen/${id}${action}`);
    await isUnlisted('kitchen', id);
    await expect.poll(async () => (await instance('kitchen', id)).status, patiently).toBe(404);
    await skipTime(env.ORDER, id, RESEND_MS);
    await isListed('kitchen', id);
  });

  test('does not hide the next with its id, although it had closed', async () => {
    const id = await confirmed();
    await finish('kitchen', id, 'fail');
    await reaches(id, { bakePizza: 'errorInKitchen' });
    await call('DELETE', `/machines/kitchen/${id}`);
    await act(id, 'retry');
    await isListed('kitchen', id);
  });
});

const pasts = {
  'in the kitchen': (id) => isListed('kitchen', id),
  async 'on its way'(id) {
    await finish('kitchen', id);
    await isListed('delivery', id);
  },
  async delivered(id) {
    await finish('kitchen', id);
    await finish('delivery', id);
    await reaches(id, 'done');
  },
  async failed(id) {
    await finish('kitchen', id, 'fail');
    await reaches(id, { bakePizza: 'errorInKitchen' });
  },
  async cancelled(id) {
    await isListed('kitchen', id);
    await act(id, 'cancel');
    await reaches(id, 'cancelled');
  },
  async 'cancelled, with its reminder at work'(id) {
    await isListed('kitchen', id);
    faults.set(id, 'lost');
    await act(id, 'cancel');
    await skipTime(env.ORDER, id, MINUTE_MS);
    await skipTime(env.REMINDER, id, MINUTE_MS);
    expect((await instance('reminder', id)).body.status).toBe('active');
    faults.delete(id);
  },
  async 'in the kitchen, with its ticket paused'(id) {
    await isListed('kitchen', id);
    await call('POST', `/machines/kitchen/${id}/pause`);
  },
};

test.each(Object.keys(pasts))(
  'an order that is deleted when %s leaves no ticket open, and none to the next with its id',
  async (past) => {
    const id = await confirmed();
    await pasts[past](id);
    await remove(id);
    await isUnlisted('kitchen', id);
    await isUnlisted('delivery', id);
    expect((await instance('reminder', id)).status).toBe(404);

    await orderAgain(id);
    for (const [service, state, address] of [
      ['kitchen', baking, undefined],
      ['delivery', delivering, '2 Other Road'],
    ]) {
      await isListed(service, id);
      await reaches(id, state);
      const items = [expect.objectContaining({ name: 'Second' })];
      expect(await listed(service, id)).toEqual({ orderId: id, status: 'open', attempt: 1, items, address });
      await finish(service, id);
    }
    await reaches(id, 'done');
  },
);

describe("a deleted order's", () => {
  async function deletedUnheard() {
    const id = await confirmed('lost');
    await remove(id);
    const late = (type) => message(id, type, sent(id, type)[0].data);
    return { id, late };
  }

  test('late request opens nothing', async () => {
    const { id, late } = await deletedUnheard();
    await late('MAKE_PIZZA');
    await ticketReaches('kitchen', id, 'orphaned');
    expect(await openTickets('kitchen')).not.toContain(id);
  });

  test("late messages neither fill nor close the next order's ticket", async () => {
    const { id, late } = await deletedUnheard();
    await orderAgain(id);
    await late('MAKE_PIZZA');
    await isListed('kitchen', id);
    expect(await late('CANCEL_PIZZA')).toBe('ignored');
    expect((await listed('kitchen', id)).items).toMatchObject([{ name: 'Second' }]);
  });

  test("ticket acknowledges the next order's cancel, even if that overtakes its request", async () => {
    const { id } = await deletedUnheard();
    await orderAgain(id);
    faults.delete(id);
    await act(id, 'cancel');
    await ticketReaches('kitchen', id, 'cancelled');
    await expect.poll(() => sent(id, 'PIZZA_CANCELLED').length, patiently).toBeGreaterThan(0);
  });

  test('cancel goes to the service that was at work', async () => {
    const { id } = await deletedUnheard();
    expect(sent(id, 'CANCEL_PIZZA')).toMatchObject([
      { queue: 'KITCHEN_QUEUE', data: { orderDeleted: true } },
    ]);
    expect(sent(id, 'CANCEL_DELIVERY')).toEqual([]);
  });
});

test('an order is kept while its cancel cannot be sent, unless it never can', async () => {
  const id = await confirmed();
  await isListed('kitchen', id);
  faults.set(id, () => Promise.reject(new Error('The Queue is down.')));
  expectProblem(await call('DELETE', `/machines/order/${id}`), 503, 'unavailable');
  expect([await stateOf(id), (await instance('kitchen', id)).body.value]).toEqual([baking, 'open']);
  faults.set(id, () => Promise.reject(new TerminalError('The broker refuses the login.')));
  await remove(id);
  await isUnlisted('kitchen', id);
});

test('an order that retention deletes sends nothing, and makes no ticket', async () => {
  const id = await confirmed('lost');
  await message(id, 'PIZZA_READY');
  await message(id, 'PIZZA_DELIVERED');
  await skipTime(env.ORDER, id, 31 * DAY_MS);
  for (const machine of ['order', 'kitchen', 'delivery'])
    expect((await instance(machine, id)).status).toBe(404);
  expect([...sent(id, 'CANCEL_PIZZA'), ...sent(id, 'CANCEL_DELIVERY')]).toEqual([]);
});
