import type { AnyEventObject } from 'xstate';
import { DECLINED_CARD, Ledger } from '../examples/tickets/ledger.ts';
import { cartMachine, cartOptions, HOLD_MS, PRICE_CENTS } from '../examples/tickets/src/cart.ts';
import type { Payments } from '../examples/tickets/src/payments.ts';
import { seatMachine, seatOptions } from '../examples/tickets/src/seat.ts';
import { TerminalError } from '../src/core/errors.ts';
import type { Address } from '../src/core/view.ts';
import { definitionOf } from '../src/testing/machines.ts';
import { releasesOf } from './operator.ts';
import type { Simulation } from './simulation.ts';
import type { Workload } from './workload.ts';

const SEATS = ['A1', 'A2'];

const machines = {
  cart: definitionOf({ logic: cartMachine, options: cartOptions }),
  seat: definitionOf({ logic: seatMachine, options: seatOptions }),
};

function paymentsOn(simulation: Simulation, ledger: Ledger): Payments {
  return {
    async charge(charge, { idempotencyKey }): Promise<void> {
      const accepted = await simulation.overNetwork(
        'charge',
        () => ledger.charge(charge, idempotencyKey),
        true,
      );
      if (!accepted) throw new TerminalError('The card was declined.');
    },
    refund: (reference) => simulation.overNetwork('refund', () => ledger.refund(reference), true),
  };
}

async function buy(simulation: Simulation, cart: Address): Promise<void> {
  const { dice, clock, faults } = simulation;
  const send = async (event: AnyEventObject): Promise<unknown> => {
    await clock.sleep(dice.pauseMs());
    return simulation.request(cart, { type: 'send', event });
  };
  const seat = dice.pick(SEATS);
  await simulation.request(cart, { type: 'create', machine: 'cart', event: { type: 'ADD_SEAT', seat } });
  if (dice.chance(0.3)) await send({ type: 'REMOVE_SEAT', seat });
  if (dice.chance(0.4)) await send({ type: 'ADD_SEAT', seat: dice.pick(SEATS) });
  const checkout = { type: 'CHECKOUT', card: dice.chance(0.15) ? DECLINED_CARD : 'good' };
  if (!(await send(checkout)) && !(await send(checkout))) return;
  if (!faults.strikes('cancel racing a reply', cart.id)) return;
  await clock.sleep(dice.latencyMs());
  await simulation.request(
    cart,
    dice.chance(0.5) ? { type: 'cancel' } : { type: 'send', event: { type: 'CANCEL' } },
  );
}

function checkSales(simulation: Simulation, carts: Address[], ledger: Ledger): void {
  const { fail } = simulation;
  const buyers = new Map<string, string[]>(SEATS.map((seat) => [seat, []]));
  for (const address of carts) {
    const cart = simulation.witness(address);
    const seats = cart.last?.value === 'purchased' ? cart.context<{ seats: string[] }>().seats : [];
    for (const seat of seats) buyers.get(seat)!.push(address.id);
    const paidCents = ledger.paidCents(address.id);
    if (paidCents !== seats.length * PRICE_CENTS)
      fail('paid once', `${cart.name} paid ${paidCents} cents for ${seats.length} seats.`);
  }
  for (const [id, bought] of buyers) {
    const seat = simulation.witness({ machine: 'seat', id });
    const state = seat.last?.value ?? 'free';
    const owners = state === 'sold' ? [seat.context<{ cart: string }>().cart] : [];
    if (state === 'held' || String(owners) !== String(bought))
      fail(
        'seat sold once',
        `${seat.name} is ${String(state)} to [${owners}], and was bought by [${bought}].`,
      );
  }
}

/** Carts compete for two seats. */
export const tickets: Workload = {
  machines,
  releases: releasesOf('cart', machines.cart, {
    lostSource: 'askForSeat',
    states: { shopping: 'browsing', paying: 'charging' },
  }),
  environments: [{}],
  lasting: ['seat'],
  start(simulation) {
    const { dice } = simulation;
    const ledger = new Ledger();
    simulation.world.env.PAYMENTS = paymentsOn(simulation, ledger);
    simulation.delaysMs.hold = HOLD_MS;
    const carts = ['x', 'y', 'z'].slice(0, dice.pick([2, 2, 3])).map((id) => ({ machine: 'cart', id }));
    for (const cart of carts) simulation.later(dice.pauseMs(), () => buy(simulation, cart));
    return {
      instances: [...carts, ...SEATS.map((id) => ({ machine: 'seat', id }))],
      checkAtRest: () => checkSales(simulation, carts, ledger),
    };
  },
};
