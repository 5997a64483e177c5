// The code that the stored fixtures were made with. It stands for users' code, so it may never be changed.
import {
  createWorker,
  durableMachine,
  fromWorkflow,
  receiveEvents,
  registerSerializer,
  TerminalError,
} from 'durachart';
import { assign, createMachine, fromPromise, setup } from 'xstate';

const HOUR_MS = 3_600_000;

export class Money {
  constructor(cents) {
    this.cents = cents;
  }
}
registerSerializer(Money, {
  name: 'Money',
  serialize: ({ cents }) => cents,
  deserialize: (cents) => new Money(cents),
});

class Declined extends TerminalError {
  name = 'Declined';
}

const note = (valueOf) => assign({ notes: (args) => [...args.context.notes, valueOf(args)] });

const packing = fromWorkflow(async ({ ctx }) => {
  const code = ctx.uuid();
  const recorded = await ctx.step('record', ({ env }) => env.RECORDING && [code, new Money(5n)]);
  const chosen = await ctx.waitForEvent('choose', ['PICK_UP', 'SHIP']);
  return [recorded[0] === code, recorded[1], chosen, await ctx.waitForEvent('add', 'ADD')];
});

const cart = setup({
  actors: {
    packing,
    ping: fromPromise(async () => new Response()),
    quote: createMachine({
      initial: 'a',
      states: { a: { after: { 1: 'b' } }, b: { type: 'final' } },
      output: 'quoted',
    }),
  },
}).createMachine({
  context: () => ({
    notes: [],
    total: new Money(250n),
    label: Buffer.from('fragile'),
    refusal: Object.defineProperty(new Declined('no'), 'status', { value: 402 }),
  }),
  invoke: { id: 'ping', src: 'ping' },
  on: { ADD: { actions: note(({ event }) => event.type) } },
  initial: 'quoting',
  states: {
    quoting: {
      invoke: { id: 'quote', src: 'quote', onDone: 'packing' },
      exit: assign({ quote: ({ self }) => self.getSnapshot().children.quote }),
    },
    packing: {
      invoke: { src: 'packing', onDone: { target: 'packed', actions: note(({ event }) => event.output) } },
    },
    packed: {
      on: {
        PAID: { actions: note(({ context }) => context.quote.getSnapshot().output) },
        READ: { actions: note(({ self }) => self.getSnapshot().children.ping.getSnapshot().output.status) },
      },
    },
  },
});

/** `callee` is whom it calls, if anyone. While the fixture is recorded, the step of one that `fails` does. */
const flow = fromWorkflow(async ({ ctx, input: { callee, fails } }) => {
  if (callee) return ctx.call('call', { machine: 'flow', id: callee, input: {} }).catch(({ name }) => name);
  if (!fails) return ctx.waitForEvent('end', 'END').then(() => new Money(7n));
  const keyOf = ({ env, idempotencyKey }) =>
    env.RECORDING ? Promise.reject(new Error(idempotencyKey)) : idempotencyKey;
  return [await ctx.step('pending', keyOf, { retry: () => HOUR_MS }), await ctx.step('later', keyOf)];
});

export class Cart extends durableMachine(cart, { defer: { PAID: {} } }) {}
export class Flow extends durableMachine(flow) {}
export default createWorker({
  machines: { cart: 'CART', flow: 'FLOW' },
  events: receiveEvents({ routes: { flow: { types: ['END'], holdMs: HOUR_MS } } }),
});
