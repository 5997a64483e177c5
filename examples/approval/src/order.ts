import { CallbackRejectedError, TimeoutError, type MachineOptions } from 'durachart';
import { assign, setup } from 'xstate';
import { z } from 'zod';
import { askApprover, type Approval } from './ask-approver.ts';

const DAY_MS = 86_400_000;

export const orderMachine = setup({
  types: {} as {
    context: { request: Approval; answer?: unknown; error?: unknown };
    input: Approval;
    events: { type: 'WITHDRAW' };
  },
  actors: { askApprover },
}).createMachine({
  id: 'order',
  context: ({ input }) => ({ request: input }),
  initial: 'waiting',
  states: {
    waiting: {
      invoke: {
        src: 'askApprover',
        input: ({ context }) => context.request,
        onDone: { target: 'approved', actions: assign({ answer: ({ event }) => event.output }) },
        onError: [
          { guard: ({ event }) => event.error instanceof TimeoutError, target: 'expired' },
          {
            guard: ({ event }) => event.error instanceof CallbackRejectedError,
            target: 'rejected',
            actions: assign({ answer: ({ event }) => (event.error as CallbackRejectedError).cause }),
          },
          { target: 'failed', actions: assign({ error: ({ event }) => event.error }) },
        ],
      },
      // Leaving the state cancels the workflow, which closes the approver's links.
      on: { WITHDRAW: 'withdrawn' },
    },
    approved: { type: 'final' },
    rejected: { type: 'final' },
    expired: { type: 'final' },
    withdrawn: { type: 'final' },
    failed: { type: 'final' },
  },
});

export const orderOptions: MachineOptions<typeof orderMachine> = {
  schemas: {
    input: z.object({
      item: z.string().min(1),
      remindAfterMs: z.number().positive().default(DAY_MS),
      timeoutMs: z
        .number()
        .min(1)
        .default(3 * DAY_MS),
    }),
  },
};
