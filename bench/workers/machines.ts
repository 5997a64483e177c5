import { assign, setup } from 'xstate';

export const TIMEOUT_MS = 30 * 60_000;

export type OrderEvent = { type: 'ADD'; pizza: string } | { type: 'CONFIRM' | 'READY' | 'DELIVERED' };

const after = { [TIMEOUT_MS]: 'expired' };

export const orderMachine = setup({
  types: { context: {} as { items: string[] }, events: {} as OrderEvent },
}).createMachine({
  id: 'order',
  context: { items: [] },
  initial: 'cart',
  states: {
    cart: {
      after,
      on: {
        ADD: { actions: assign({ items: ({ context, event }) => [...context.items, event.pizza] }) },
        CONFIRM: 'baking',
      },
    },
    baking: { after, on: { READY: 'delivering' } },
    delivering: { after, on: { DELIVERED: 'done' } },
    done: { type: 'final' },
    expired: { type: 'final' },
  },
});

export const counterMachine = setup({
  types: { context: {} as { count: number }, events: {} as { type: 'ADD' } },
}).createMachine({
  id: 'counter',
  context: { count: 0 },
  on: { ADD: { actions: assign({ count: ({ context }) => context.count + 1 }) } },
});
