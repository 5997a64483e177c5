import { fromWorkflow, sendToInstance, type MachineOptions } from 'durachart';
import { assign, setup } from 'xstate';
import { z } from 'zod';
import type { Receipt } from './cart.ts';

const cart = z.string().min(1);
const events = z.discriminatedUnion('type', [
  z.object({ type: z.literal('HOLD'), cart }),
  z.object({ type: z.literal('RELEASE'), cart }),
]);

/**
 * One instance for each seat, so requests for it are taken one at a time. It has no timer of its own: it waits
 * for the cart that holds it to end, and so cannot come free while that cart is paying.
 */
export const seatMachine = setup({
  types: {} as {
    context: { seat: string; cart?: string };
    input: { seat: string };
    events: z.infer<typeof events>;
  },
  actors: {
    receiptOf: fromWorkflow<Receipt, string>(({ input: id, ctx }) =>
      ctx.attach('cart', { machine: 'cart', id }),
    ),
  },
  actions: {
    reply: (args, type: 'SEAT_HELD' | 'SEAT_TAKEN') =>
      sendToInstance(args, {
        machine: 'cart',
        id: args.event.cart,
        event: { type, seat: args.context.seat },
      }),
  },
}).createMachine({
  id: 'seat',
  context: ({ input }) => ({ seat: input.seat }),
  initial: 'free',
  on: { HOLD: { actions: { type: 'reply', params: 'SEAT_TAKEN' } } },
  states: {
    free: {
      entry: assign({ cart: undefined }),
      on: {
        HOLD: {
          target: 'held',
          actions: [assign({ cart: ({ event }) => event.cart }), { type: 'reply', params: 'SEAT_HELD' }],
        },
      },
    },
    held: {
      invoke: {
        src: 'receiptOf',
        input: ({ context }) => context.cart!,
        onDone: [
          { guard: ({ context, event }) => event.output.seats.includes(context.seat), target: 'sold' },
          { target: 'free' },
        ],
        // An operator cancelled the cart.
        onError: 'free',
      },
      on: { RELEASE: { guard: ({ context, event }) => event.cart === context.cart, target: 'free' } },
    },
    // Not final, so that it still answers those who ask.
    sold: {},
  },
});

export const seatOptions: MachineOptions<typeof seatMachine> = {
  schemas: { input: z.object({ seat: z.string() }), events },
};
