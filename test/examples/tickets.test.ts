import { TerminalError } from 'durachart';
import { createTestKit } from 'durachart/testing';
import { expect, test } from 'vitest';
import { DECLINED_CARD, Ledger } from '../../examples/tickets/ledger.ts';
import { cartMachine, cartOptions, PRICE_CENTS } from '../../examples/tickets/src/cart.ts';
import { seatMachine, seatOptions } from '../../examples/tickets/src/seat.ts';

const MINUTE = 60_000;

function venue() {
  const ledger = new Ledger();
  const PAYMENTS = {
    async charge(charge, { idempotencyKey }) {
      if (!ledger.charge(charge, idempotencyKey)) throw new TerminalError('Declined.');
    },
    refund: async (reference) => ledger.refund(reference),
  };
  const kit = createTestKit({
    machines: {
      cart: { logic: cartMachine, options: cartOptions },
      seat: { logic: seatMachine, options: seatOptions },
    },
    env: { PAYMENTS },
  });
  async function send(cart, event) {
    await cart.send(event);
    await kit.runUntilIdle();
  }
  async function cartWith(id, ...seats) {
    const cart = kit.instance('cart', id);
    await cart.create();
    for (const seat of seats) await send(cart, { type: 'ADD_SEAT', seat });
    return cart;
  }
  const stateOf = async (machine, id) => (await kit.instance(machine, id).get()).value;
  return { kit, ledger, send, cartWith, stateOf };
}

const CHECKOUT = { type: 'CHECKOUT', card: 'good' };
const chargeAndHang = (_attempt, original) => original().then(() => new Promise(() => {}));

test('a seat is held for 15 minutes, and then another cart can have it', async () => {
  const { kit, cartWith, stateOf } = venue();
  await cartWith('first', 'A1');
  await kit.advance(15 * MINUTE - 1);
  expect((await (await cartWith('early', 'A1')).get()).context).toEqual({ seats: [] });
  await kit.advance(1);
  expect(await stateOf('cart', 'first')).toBe('expired');
  expect((await (await cartWith('late', 'A1')).get()).context).toEqual({ seats: ['A1'] });
});

test('a hold does not run out during payment', async () => {
  const { kit, ledger, send, cartWith, stateOf } = venue();
  const cart = await cartWith('buyer', 'A1', 'A2');
  await kit.advance(15 * MINUTE - 1);
  kit.replaceStep('charge', (attempt, original) =>
    attempt.attempt === 1 ? chargeAndHang(attempt, original) : original(),
  );
  await send(cart, CHECKOUT);
  await kit.advance(5000);
  expect(await stateOf('cart', 'buyer')).toBe('paying');
  expect((await (await cartWith('other', 'A1')).get()).context.seats).toEqual([]);

  await kit.advance(MINUTE);
  expect((await cart.get()).output).toEqual({ seats: ['A1', 'A2'] });
  expect(ledger.paidCents('buyer')).toBe(2 * PRICE_CENTS);
  expect([await stateOf('seat', 'A1'), await stateOf('seat', 'A2')]).toEqual(['sold', 'sold']);
});

test.each([
  ['the buyer cancels', (cart) => cart.send({ type: 'CANCEL' })],
  ['an operator cancels', (cart) => cart.cancel()],
  ['no attempt is ever answered', () => {}],
])('a charge that went through is refunded and the seat is freed when %s', async (_when, act) => {
  const { kit, ledger, send, cartWith, stateOf } = venue();
  const cart = await cartWith('buyer', 'A1');
  kit.replaceStep('charge', chargeAndHang);
  kit.failStep('refund', 20);
  await send(cart, CHECKOUT);
  expect(ledger.paidCents('buyer')).toBe(PRICE_CENTS);

  await act(cart);
  kit.restart();
  await kit.advance(60 * MINUTE);
  expect((await cart.get()).status).not.toBe('active');
  expect(ledger.paidCents('buyer')).toBe(0);
  expect(await stateOf('seat', 'A1')).toBe('free');
});

test('a charge that arrives after its refund is refused', async () => {
  const { kit, ledger, send, cartWith } = venue();
  const cart = await cartWith('buyer', 'A1');
  let late;
  kit.replaceStep('charge', (_attempt, original) => new Promise(() => (late = original)));
  await send(cart, CHECKOUT);
  await send(cart, { type: 'CANCEL' });
  await expect(late()).rejects.toThrow('Declined.');
  expect(ledger.charges).toEqual([]);
});

test('a declined card is tried once, and frees the seat', async () => {
  const { kit, send, cartWith, stateOf } = venue();
  await send(await cartWith('buyer', 'A1'), { type: 'CHECKOUT', card: DECLINED_CARD });
  expect(kit.attempts('charge')).toHaveLength(1);
  expect([await stateOf('cart', 'buyer'), await stateOf('seat', 'A1')]).toEqual(['unpaid', 'free']);
});

test('a removed seat is not paid for, and the ending of its old cart does not free it', async () => {
  const { ledger, send, cartWith, stateOf } = venue();
  const cart = await cartWith('buyer', 'A1', 'A2');
  await send(cart, { type: 'REMOVE_SEAT', seat: 'A2' });
  await cartWith('other', 'A2');
  await send(cart, CHECKOUT);
  expect(ledger.paidCents('buyer')).toBe(PRICE_CENTS);
  expect([await stateOf('seat', 'A1'), await stateOf('seat', 'A2')]).toEqual(['sold', 'held']);
});

test('a hold that reaches the seat after its cart has ended does not keep the seat', async () => {
  const { kit, send, cartWith, stateOf } = venue();
  await send(await cartWith('opener', 'A1'), { type: 'CANCEL' });
  const seat = kit.instance('seat', 'A1');
  await seat.pause();
  const cart = await cartWith('buyer', 'A1');
  await send(cart, { type: 'CANCEL' });
  await seat.resume();
  await kit.advance(MINUTE);
  const holds = (await seat.history()).entries.filter(({ name }) => name === 'HOLD');
  expect(holds.map(({ event }) => event.cart)).toEqual(['opener', 'buyer']);
  expect(await stateOf('seat', 'A1')).toBe('free');
});

test('an empty checkout, a bad seat and a change during payment are refused', async () => {
  const { kit, send, cartWith } = venue();
  const cart = await cartWith('buyer');
  await expect(cart.send(CHECKOUT)).rejects.toMatchObject({ code: 'event_not_accepted' });
  await expect(cart.send({ type: 'ADD_SEAT', seat: 'aisle' })).rejects.toThrow('such as A12');
  await send(cart, { type: 'ADD_SEAT', seat: 'A1' });
  kit.replaceStep('charge', chargeAndHang);
  await send(cart, CHECKOUT);
  await expect(cart.send({ type: 'ADD_SEAT', seat: 'A2' })).rejects.toMatchObject({
    code: 'event_not_accepted',
  });
});
