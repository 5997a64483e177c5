import { env } from 'cloudflare:workers';
import { TerminalError } from 'durachart';
import { skipTime } from 'durachart/testing/workerd';
import { describe, expect, test } from 'vitest';
import { MOST_ATTEMPTS } from '../../src/pizza/order/machine.ts';
import { REMINDERS } from '../../src/pizza/order/reminder.ts';
import { ACKNOWLEDGEMENT_TIMEOUT_MS } from '../../src/pizza/order/withdrawal.ts';
import { call, expectProblem, patiently } from '../http/requests.ts';
import {
  act,
  baking,
  cart,
  confirmed,
  DAY_MS,
  delivering,
  hasSent,
  HOUR_MS,
  isListed,
  isUnlisted,
  message,
  MINUTE_MS,
  reaches,
  RESEND_MS,
  staff,
  stateOf,
  viewOf,
} from './orders.ts';
import { faults, sent } from './wire.ts';

const skip = (id, ms) => skipTime(env.ORDER, id, ms);

describe('a cart', () => {
  test('expires after 30 idle minutes, counted from its last change', async () => {
    const id = await cart();
    await skip(id, 25 * MINUTE_MS);
    await act(id, 'pizzas', { pizza: 'Funghi' });
    await skip(id, 25 * MINUTE_MS);
    await call('DELETE', `/orders/${id}/pizzas/1`);
    await skip(id, 25 * MINUTE_MS);
    expect(await stateOf(id)).toBe('orderPizza');
    await skip(id, 5 * MINUTE_MS);
    expect(await viewOf(id)).toMatchObject({ currentState: 'expired', status: 'done', nextEvents: [] });
  });

  test('is cancelled at once, with no message to anyone', async () => {
    const id = await cart('lost');
    expect((await act(id, 'cancel')).body).toMatchObject({ currentState: 'cancelled', status: 'done' });
    await skip(id, HOUR_MS);
    expect(sent(id, 'CANCEL_PIZZA')).toEqual([]);
  });

  test('is kept for 30 days after it has ended, and then goes', async () => {
    const id = await cart();
    await act(id, 'cancel');
    await skip(id, 29 * DAY_MS);
    expect(await stateOf(id)).toBe('cancelled');
    await skip(id, 2 * DAY_MS);
    expectProblem(await call('GET', `/orders/${id}`), 404, 'instance_not_found');
  });
});

const stages = [
  {
    name: 'the kitchen',
    request: 'MAKE_PIZZA',
    done: 'PIZZA_READY',
    failed: 'PIZZA_FAILED',
    cancels: ['CANCEL_PIZZA'],
    sending: { bakePizza: 'sendingOrderToKitchen' },
    waiting: baking,
    error: { bakePizza: 'errorInKitchen' },
    after: delivering,
  },
  {
    name: 'delivery',
    request: 'DELIVER_PIZZA',
    done: 'PIZZA_DELIVERED',
    failed: 'DELIVERY_FAILED',
    cancels: ['CANCEL_PIZZA', 'CANCEL_DELIVERY'],
    sending: { deliverPizza: 'sendingOrderToDelivery' },
    waiting: delivering,
    error: { deliverPizza: 'errorInDelivery' },
    after: 'done',
  },
];

describe.each(stages)('an order with $name', (stage) => {
  const { request, done, failed, cancels, sending, waiting, error, after } = stage;

  /** `onRequest` stands in for the Queue when this stage's request is sent. */
  async function enter(onRequest) {
    const id = await confirmed((event) => event.type === request && onRequest?.());
    if (request === 'DELIVER_PIZZA') expect(await message(id, 'PIZZA_READY')).toBe('applied');
    if (!onRequest) await reaches(id, waiting);
    return id;
  }

  async function endsCancelled(id) {
    await skip(id, ACKNOWLEDGEMENT_TIMEOUT_MS);
    await reaches(id, 'cancelled');
    expect(['CANCEL_PIZZA', 'CANCEL_DELIVERY'].filter((type) => sent(id, type).length > 0)).toEqual(cancels);
  }

  test('goes on at a reply that has only a type and a subject, and ignores a second', async () => {
    const id = await enter();
    expect(await message(id, done)).toBe('applied');
    await reaches(id, after);
    expect(await message(id, done)).toBe('ignored');
    expect(await message(id, failed)).toBe('ignored');
  });

  test('takes a reply that comes before its send has finished', async () => {
    const id = await enter(() => new Promise(() => {}));
    expect(await stateOf(id)).toEqual(sending);
    expect(await message(id, done)).toBe('applied');
    await reaches(id, after);
  });

  test('repeats its request, under a new id each time, without leaving its state', async () => {
    const id = await enter();
    const { seq } = await viewOf(id);
    await skip(id, 2 * RESEND_MS + MINUTE_MS);
    const requests = sent(id, request);
    expect(new Set(requests.map((event) => event.id)).size).toBe(3);
    expect(requests[2].data).toEqual(requests[0].data);
    const { entries } = (await call('GET', `/orders/${id}/history?after=${seq}`)).body;
    expect(entries.filter(({ changed }) => changed)).toEqual([]);
  });

  test('gives up after an hour, is silent then, and cancels after another', async () => {
    const id = await enter();
    await skip(id, 55 * MINUTE_MS);
    expect(await stateOf(id)).toEqual(waiting);
    await skip(id, 5 * MINUTE_MS);
    expect(await stateOf(id)).toEqual(error);
    const requests = sent(id, request).length;
    await skip(id, 55 * MINUTE_MS);
    expect(await stateOf(id)).toEqual(error);
    expect(sent(id, request)).toHaveLength(requests);
    await skip(id, 5 * MINUTE_MS);
    await endsCancelled(id);
  });

  test('takes a late success in its error state', async () => {
    const id = await enter();
    await message(id, failed);
    expect(await stateOf(id)).toEqual(error);
    await message(id, done);
    await reaches(id, after);
  });

  test('does not let repeated failures put off the timeout of its error state', async () => {
    const id = await enter();
    await skip(id, 10 * MINUTE_MS);
    await message(id, failed);
    await skip(id, 55 * MINUTE_MS);
    expect(await message(id, failed)).toBe('ignored');
    await skip(id, 5 * MINUTE_MS);
    await endsCancelled(id);
  });

  test('asks anew at RETRY, with a whole hour, and ignores the earlier attempt failing again', async () => {
    const id = await enter();
    expectProblem(await act(id, 'retry'), 409, 'event_not_accepted');
    await skip(id, 15 * MINUTE_MS);
    await message(id, failed, { attempt: 1 });
    expect((await act(id, 'retry')).status).toBe(200);
    await reaches(id, waiting);
    expect(sent(id, request).map(({ data }) => data.attempt)).toEqual([1, 2]);
    expect(await message(id, failed, { attempt: 1 })).toBe('ignored');
    await skip(id, 55 * MINUTE_MS);
    expect(await stateOf(id)).toEqual(waiting);
    expect(await message(id, failed, { attempt: 2 })).toBe('applied');
    expect(await stateOf(id)).toEqual(error);
  });

  test('counts a failure whatever its data holds', async () => {
    for (const data of ['burnt', [1], { attempt: 'first', reason: 7 }]) {
      const id = await enter();
      expect(await message(id, failed, data)).toBe('applied');
      expect(await stateOf(id)).toEqual(error);
    }
  });

  test('is cancelled when its last attempt has failed', async () => {
    const id = await enter();
    for (let attempt = 1; attempt < MOST_ATTEMPTS; attempt++) {
      await message(id, failed, { attempt });
      expect((await act(id, 'retry')).status).toBe(200);
    }
    await message(id, failed, { attempt: MOST_ATTEMPTS });
    await endsCancelled(id);
  });

  test('outlasts an outage of the Queue', async () => {
    let failures = 8;
    const id = await enter(() => failures-- > 0 && Promise.reject(new Error('The Queue is down.')));
    await skip(id, 5 * MINUTE_MS);
    expect(await stateOf(id)).toEqual(waiting);
  });

  test('enters its error state if the request cannot be sent, and keeps the cause from the customer', async () => {
    const id = await enter(() => Promise.reject(new TerminalError('broker.internal refused')));
    await reaches(id, error);
    expect(JSON.stringify((await call('GET', `/machines/order/${id}/history`)).body)).toContain(
      'broker.internal',
    );
    expect(JSON.stringify((await call('GET', `/orders/${id}/history`)).body)).not.toContain(
      'broker.internal',
    );
  });

  test.each(['sending', 'waiting', 'error'])(
    'can be cancelled while %s, with no acknowledgement',
    async (when) => {
      const id = await enter(when === 'sending' ? () => new Promise(() => {}) : undefined);
      if (when === 'error') await message(id, failed);
      expect((await act(id, 'cancel')).body.currentState).toBe('cancelling');
      expect(await message(id, done)).toBe('ignored');
      await endsCancelled(id);
    },
  );
});

describe('cancelling', () => {
  test('closes the ticket through the Queues', async () => {
    const id = await confirmed();
    await isListed('kitchen', id);
    await act(id, 'cancel');
    await reaches(id, 'cancelled');
    await isUnlisted('kitchen', id);
    await hasSent(id, 'PIZZA_CANCELLED', 1);
    expectProblem(await staff(`/kitchen/tickets/${id}/complete`), 409, 'event_not_accepted');
  });

  test('ends with the last acknowledgement, and then needs no reminder', async () => {
    const id = await confirmed('lost');
    await message(id, 'PIZZA_READY');
    // With its cancels held back, the order's wait for acknowledgements has not begun.
    faults.set(id, () => new Promise(() => {}));
    await act(id, 'cancel');
    await message(id, 'DELIVERY_CANCELLED');
    expect(await stateOf(id)).toBe('cancelling');
    await message(id, 'PIZZA_CANCELLED');
    expect(await stateOf(id)).toBe('cancelled');
    expect(await message(id, 'PIZZA_CANCELLED')).toBe('ignored');
    expect((await call('GET', `/machines/reminder/${id}`)).status).toBe(404);
  });

  test.each([
    ['is lost', 'lost'],
    ['cannot be sent', () => Promise.reject(new Error('The Queue is down.'))],
  ])('leaves no open ticket when the cancel %s', async (_, fault) => {
    const id = await confirmed();
    await isListed('kitchen', id);
    faults.set(id, fault);
    await act(id, 'cancel');
    await skip(id, MINUTE_MS);
    await reaches(id, 'cancelled');
    await skipTime(env.REMINDER, id, MINUTE_MS);
    await isListed('kitchen', id);
    faults.delete(id);
    await skipTime(env.REMINDER, id, RESEND_MS);
    await isUnlisted('kitchen', id);
  });

  test.each(['cancel', 'terminate'])("closes the ticket after an operator's %s too", async (action) => {
    const id = await confirmed();
    await isListed('kitchen', id);
    await call('POST', `/machines/order/${id}/${action}`);
    await isUnlisted('kitchen', id);
    expect(await viewOf(id)).toMatchObject({ status: 'stopped', message: expect.stringMatching(/stop/) });
  });

  test('stops reminding each service that acknowledges after the order has ended', async () => {
    const id = await confirmed('lost');
    await message(id, 'PIZZA_READY');
    await act(id, 'cancel');
    await skip(id, MINUTE_MS);
    await hasSent(id, 'CANCEL_DELIVERY', 2);
    await reaches(id, 'cancelled');
    expect(await message(id, 'PIZZA_CANCELLED')).toBe('applied');
    expect(await message(id, 'PIZZA_CANCELLED')).toBe('ignored');
    await skipTime(env.REMINDER, id, RESEND_MS + MINUTE_MS);
    expect(await message(id, 'DELIVERY_CANCELLED')).toBe('applied');
    expect((await call('GET', `/machines/reminder/${id}`)).body.status).toBe('done');
    await skipTime(env.REMINDER, id, DAY_MS);
    expect([sent(id, 'CANCEL_PIZZA').length, sent(id, 'CANCEL_DELIVERY').length]).toEqual([2, 3]);
  });

  test('stops reminding a service that never acknowledges', async () => {
    const id = await confirmed('lost');
    await act(id, 'cancel');
    await reaches(id, 'cancelled');
    await skipTime(env.REMINDER, id, RESEND_MS * 2 ** REMINDERS);
    await expect
      .poll(async () => (await call('GET', `/machines/reminder/${id}`)).body.status, patiently)
      .toBe('done');
    expect(sent(id, 'CANCEL_PIZZA')).toHaveLength(1 + REMINDERS);
  });
});

test('a pizza cannot be delivered before it is baked', async () => {
  const id = await confirmed('lost');
  expect(await message(id, 'PIZZA_DELIVERED')).toBe('ignored');
  expect(await stateOf(id)).toEqual(baking);
  expect(sent(id, 'DELIVER_PIZZA')).toEqual([]);
});

test('failed tickets open again at RETRY, and the order is delivered', async () => {
  const id = await confirmed();
  for (const [service, error] of [
    ['kitchen', stages[0].error],
    ['delivery', stages[1].error],
  ]) {
    await isListed(service, id);
    await staff(`/${service}/tickets/${id}/fail`, { body: { reason: 'Out of everything' } });
    await reaches(id, error);
    await act(id, 'retry');
    await isListed(service, id);
    expect((await staff(`/${service}/tickets/${id}/complete`)).body).toMatchObject({
      status: 'done',
      attempt: 2,
    });
  }
  await reaches(id, 'done');
});
