import { fromWorkflow } from 'durachart';
import { setup } from 'xstate';
import type { Service } from '../messages.ts';
import { sendCancelsMachine } from './send-cancels.ts';

/** Short, because a customer is waiting, and a third party's service never acknowledges. */
export const ACKNOWLEDGEMENT_TIMEOUT_MS = 3000;

const startReminder = fromWorkflow<unknown, Service[]>(({ input, ctx }) =>
  ctx.start('start reminder', { machine: 'reminder', id: ctx.instance.id, input }),
);

/**
 * Takes back what an order asked for. The order stops it once every service has acknowledged. Otherwise a cancel
 * may have been lost, so it leaves a reminder to repeat them, and the order need not wait.
 */
export const withdrawalMachine = setup({
  types: {} as { input: Service[]; context: { services: Service[] } },
  actors: { sendCancels: sendCancelsMachine, startReminder },
  delays: { acknowledgementTimeout: ACKNOWLEDGEMENT_TIMEOUT_MS },
}).createMachine({
  id: 'withdrawal',
  context: ({ input }) => ({ services: input }),
  initial: 'sendingCancels',
  states: {
    sendingCancels: {
      invoke: { src: 'sendCancels', input: ({ context }) => context.services, onDone: 'waitingForServices' },
    },
    waitingForServices: { after: { acknowledgementTimeout: 'startingReminder' } },
    startingReminder: {
      invoke: {
        src: 'startReminder',
        input: ({ context }) => context.services,
        onDone: 'over',
        onError: 'over',
      },
    },
    over: { type: 'final' },
  },
});
