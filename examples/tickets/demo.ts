import { serveLocally } from '../serve-locally.ts';
import { startExample, type Remote } from '../start-example.ts';
import { DECLINED_CARD, Ledger } from './ledger.ts';
import { paymentApi } from './payment-api.ts';
import type { Charge } from './src/charge.ts';

const ledger = new Ledger();
const api = paymentApi(ledger, () => Math.random() < 0.25);
const payments = await serveLocally<Charge>((request) => {
  const answer = api(request);
  console.log(`  payment server: ${request.path} for ${request.body.reference}: ${answer.join(' ')}`);
  return answer;
});
const { server, instance } = await startExample('tickets', { PAYMENT_URL: payments.url });
const cart = (id: string): Remote<{ seats: string[] }> => instance('cart', id);

async function ask(id: string, seat: string): Promise<boolean> {
  await cart(id).create();
  await cart(id).send({ type: 'ADD_SEAT', seat });
  const held = (await cart(id).waitFor('state:shopping.choosing')).context.seats.includes(seat);
  console.log(`  ${id} ${held ? 'holds' : 'does not get'} ${seat}`);
  return held;
}

async function report(id: string, seat: string): Promise<void> {
  const { value } = await cart(id).waitFor('done');
  const ending = await instance('seat', seat).waitFor(value === 'purchased' ? 'state:sold' : 'state:free');
  console.log(`  ${id} is ${value} and has paid ${ledger.paidCents(id)} cents; ${seat} is ${ending.value}`);
}

try {
  console.log('Two carts ask for one seat at once.');
  const [first] = await Promise.all([ask('cart-1', 'A1'), ask('cart-2', 'A1')]);
  const winner = first ? 'cart-1' : 'cart-2';

  console.log('The winner checks out, and the Worker is killed and started again.');
  await cart(winner).send({ type: 'CHECKOUT', card: 'good' });
  await server.restart();
  await report(winner, 'A1');

  console.log('A card is declined.');
  await ask('cart-3', 'A2');
  await cart('cart-3').send({ type: 'CHECKOUT', card: DECLINED_CARD });
  await report('cart-3', 'A2');

  console.log('A cart is abandoned. Rather than wait 15 minutes, we fire its timer.');
  await ask('cart-4', 'A2');
  const { timers } = await cart('cart-4').request<{ timers: { id: number }[] }>('GET', '/pending');
  await cart('cart-4').request('POST', `/timers/${timers[0]!.id}/fire`);
  await report('cart-4', 'A2');
} finally {
  await server.stop();
  payments.close();
}
