import { fromWorkflow, sendToInstance, type MachineOptions } from 'durachart';
import { assign, setup } from 'xstate';
import { z } from 'zod';
import { checkout } from './checkout.ts';

export const PRICE_CENTS = 4500;
export const HOLD_MS = 15 * 60_000;

/** The seats that were paid for: none, unless the cart ended in `purchased`. */
export interface Receipt {
  seats: string[];
}

const seat = z.string().regex(/^[A-Z][1-9]\d?$/, 'A seat is a row and a number, such as A12.');
const events = z.discriminatedUnion('type', [
  z.object({ type: z.literal('ADD_SEAT'), seat }),
  z.object({ type: z.literal('REMOVE_SEAT'), seat }),
  z.object({ type: z.literal('CHECKOUT'), card: z.string().min(1) }),
  z.object({ type: z.literal('CANCEL') }),
  // The answers of seats.
  z.object({ type: z.literal('SEAT_HELD'), seat }),
  z.object({ type: z.literal('SEAT_TAKEN'), seat }),
]);

export const cartMachine = setup({
  types: {} as {
    context: { id: string; seats: string[]; wanted?: string; card?: string; paid?: true };
    events: z.infer<typeof events>;
    output: Receipt;
  },
  actors: {
    checkout,
    askForSeat: fromWorkflow<void, string>(async ({ input: seat, ctx }) => {
      // A seat's instance is made when it is first asked for. Starting it again changes nothing.
      const address = await ctx.start('open', { machine: 'seat', id: seat, input: { seat } });
      await ctx.send('ask', address, { type: 'HOLD', cart: ctx.instance.id });
    }),
  },
  actions: { sendToInstance },
  delays: { hold: HOLD_MS },
}).createMachine({
  id: 'cart',
  context: ({ self }) => ({ id: self.id, seats: [] }),
  output: ({ context }) => ({ seats: context.paid ? context.seats : [] }),
  initial: 'shopping',
  on: { CANCEL: '.cancelled' },
  states: {
    shopping: {
      // Leaving `shopping` stops this timer, so a hold cannot run out during payment.
      after: { hold: 'expired' },
      initial: 'choosing',
      states: {
        choosing: {
          on: {
            ADD_SEAT: {
              guard: ({ context, event }) => !context.seats.includes(event.seat),
              target: 'asking',
              actions: assign({ wanted: ({ event }) => event.seat }),
            },
            REMOVE_SEAT: {
              guard: ({ context, event }) => context.seats.includes(event.seat),
              actions: [
                assign({
                  seats: ({ context, event }) => context.seats.filter((each) => each !== event.seat),
                }),
                {
                  // Sends to one instance arrive in order, so this cannot undo a later HOLD.
                  type: 'sendToInstance',
                  params: ({ context, event }) => ({
                    machine: 'seat',
                    id: event.seat,
                    event: { type: 'RELEASE', cart: context.id },
                  }),
                },
              ],
            },
            CHECKOUT: {
              guard: ({ context }) => context.seats.length > 0,
              target: '#cart.paying',
              actions: assign({ card: ({ event }) => event.card }),
            },
          },
        },
        asking: {
          invoke: { src: 'askForSeat', input: ({ context }) => context.wanted!, onError: 'choosing' },
          on: {
            SEAT_HELD: {
              target: 'choosing',
              actions: assign({ seats: ({ context, event }) => [...context.seats, event.seat] }),
            },
            SEAT_TAKEN: 'choosing',
          },
        },
      },
    },
    // CANCEL leaves this state, which cancels the workflow and runs its refund.
    paying: {
      invoke: {
        src: 'checkout',
        input: ({ context }) => ({ card: context.card!, amountCents: context.seats.length * PRICE_CENTS }),
        onDone: { target: 'purchased', actions: assign({ paid: true }) },
        onError: 'unpaid',
      },
    },
    purchased: { type: 'final' },
    unpaid: { type: 'final' },
    expired: { type: 'final' },
    cancelled: { type: 'final' },
  },
});

export const cartOptions: MachineOptions<typeof cartMachine> = {
  schemas: { events },
  publicContext: ({ seats }) => ({ seats }),
};
