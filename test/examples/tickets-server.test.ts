import { afterAll, beforeAll, expect, test } from 'vitest';
import { serveLocally } from '../../examples/serve-locally.ts';
import { startExample } from '../../examples/start-example.ts';
import { Ledger } from '../../examples/tickets/ledger.ts';
import { paymentApi } from '../../examples/tickets/payment-api.ts';
import { PRICE_CENTS } from '../../examples/tickets/src/cart.ts';
import { seededRandom } from '../../src/workflow/random.ts';

const PATIENCE = { timeout: 100_000 };
const ledger = new Ledger();
const reliable = paymentApi(ledger, () => false);
const never = () => new Promise(() => {});
let answer, payments, example;

beforeAll(async () => {
  payments = await serveLocally((request) => answer(request));
  example = await startExample('tickets', { PAYMENT_URL: payments.url });
});
afterAll(async () => {
  await example?.server.stop();
  payments.close();
});

async function cartWith(id, ...seats) {
  const cart = example.instance('cart', id);
  await cart.create();
  for (const seat of seats) {
    await cart.send({ type: 'ADD_SEAT', seat });
    await cart.waitFor('state:shopping.choosing');
  }
  return cart;
}

test('twelve buyers race for six seats against a failing payment server: each is sold and paid for once', async () => {
  const random = seededRandom('5eed'.repeat(8));
  const flaky = paymentApi(ledger, () => random() < 0.15);
  const seen = new Set();
  // Whatever the dice say, each cart's first charge is made and reported as a failure.
  answer = (request) => {
    if (seen.has(request.body.reference)) return flaky(request);
    seen.add(request.body.reference);
    reliable(request);
    return [500];
  };
  const seats = ['A1', 'A2', 'A3', 'A4', 'A5', 'A6'];

  const receipts = await Promise.all(
    Array.from({ length: 12 }, async (_, index) => {
      const id = `racer-${index}`;
      const cart = await cartWith(id, seats[index % 6], seats[(index + 1) % 6]);
      const holds = (await cart.get()).context.seats.length > 0;
      await cart.send(holds ? { type: 'CHECKOUT', card: 'good' } : { type: 'CANCEL' });
      return { id, ...(await cart.waitFor('done')).output };
    }),
  );

  expect(receipts.flatMap((receipt) => receipt.seats).toSorted()).toEqual(seats);
  for (const { id, seats: bought } of receipts) {
    expect(ledger.paidCents(id)).toBe(bought.length * PRICE_CENTS);
    for (const seat of bought)
      expect((await example.instance('seat', seat).waitFor('state:sold')).context.cart).toBe(id);
  }
});

test('killed between the charge and its answer, the checkout finishes unasked and charges once', async () => {
  const keys = [];
  answer = (request) => {
    const reply = reliable(request);
    return keys.push(request.idempotencyKey) === 1 ? never() : reply;
  };
  const cart = await cartWith('killed', 'B1');
  await cart.send({ type: 'CHECKOUT', card: 'good' });
  await expect.poll(() => keys.length, PATIENCE).toBe(1);
  await example.server.restart();

  await example.instance('seat', 'B1').waitFor('state:sold');
  expect(keys).toEqual([keys[0], keys[0]]);
  expect(ledger.paidCents('killed')).toBe(PRICE_CENTS);
  expect((await cart.get()).output).toEqual({ seats: ['B1'] });
});

test('cancelled during the charge and killed during the refund, the buyer still gets the money back', async () => {
  let refunds = 0;
  answer = (request) => {
    if (request.path === '/refunds') return ++refunds === 1 ? never() : reliable(request);
    reliable(request);
    return never();
  };
  const cart = await cartWith('regretful', 'C1');
  await cart.send({ type: 'CHECKOUT', card: 'good' });
  await expect.poll(() => ledger.paidCents('regretful'), PATIENCE).toBe(PRICE_CENTS);
  expect((await cart.send({ type: 'CANCEL' })).value).toBe('cancelled');
  await expect.poll(() => refunds, PATIENCE).toBe(1);
  await example.server.restart();

  await expect.poll(() => ledger.paidCents('regretful'), PATIENCE).toBe(0);
  await example.instance('seat', 'C1').waitFor('state:free');
});
