import type { ModelMessage } from 'ai';
import type { MachineOptions } from 'durachart';
import { assign, setup } from 'xstate';
import { z } from 'zod';
import { assistant } from './agents.ts';

/** Whole exchanges are forgotten, since a model refuses a tool's result that comes without its call. */
const REMEMBERED_EXCHANGES = 20;

const events = z.discriminatedUnion('type', [
  z.object({ type: z.literal('MESSAGE'), text: z.string().min(1).max(10_000) }),
  z.object({ type: z.literal('STOP') }),
  // From the `postMessage` tool.
  z.object({ type: z.literal('APPROVAL_OPENED'), url: z.string(), text: z.string() }),
  z.object({ type: z.literal('APPROVAL_CLOSED'), url: z.string() }),
]);

export interface Conversation {
  exchanges: ModelMessage[][];
  approvals: { url: string; text: string }[];
  question?: ModelMessage;
  answer?: string;
  error?: string;
}

export const conversationMachine = setup({
  types: {} as { context: Conversation; events: z.infer<typeof events> },
  actors: { assistant },
}).createMachine({
  id: 'conversation',
  context: { exchanges: [], approvals: [] },
  initial: 'idle',
  states: {
    idle: {
      on: {
        MESSAGE: {
          target: 'answering',
          actions: assign({
            question: ({ event }) => ({ role: 'user', content: event.text }),
            answer: undefined,
            error: undefined,
          }),
        },
      },
    },
    answering: {
      exit: assign({ approvals: [] }),
      invoke: {
        src: 'assistant',
        input: ({ context }) => [...context.exchanges.flat(), context.question!],
        onDone: {
          target: 'idle',
          actions: assign(({ context: { exchanges, question }, event: { output } }) => ({
            exchanges: [...exchanges, [question!, ...output.messages]].slice(-REMEMBERED_EXCHANGES),
            answer: output.text,
          })),
        },
        onError: { target: 'idle', actions: assign({ error: ({ event }) => String(event.error) }) },
      },
      on: {
        STOP: 'idle',
        APPROVAL_OPENED: {
          actions: assign({
            approvals: ({ context, event: { url, text } }) => [...context.approvals, { url, text }],
          }),
        },
        APPROVAL_CLOSED: {
          actions: assign({
            approvals: ({ context, event }) => context.approvals.filter(({ url }) => url !== event.url),
          }),
        },
      },
    },
  },
});

export const conversationOptions: MachineOptions<typeof conversationMachine> = { schemas: { events } };
