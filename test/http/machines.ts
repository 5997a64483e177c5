import { assign, emit, setup } from 'xstate';
import { z } from 'zod';
import { fromStep } from 'durachart';

export const counterMachine = setup({
  types: {
    input: {} as { start?: number },
    context: {} as { count: number; note?: unknown },
    events: {} as
      | { type: 'add'; amount?: number }
      | { type: 'note'; note?: unknown }
      | { type: 'enrich' }
      | { type: 'nap' }
      | { type: 'work' }
      | { type: 'explode' }
      | { type: 'finish' },
    output: {} as { total: number },
  },
  actors: {
    failOnce: fromStep(
      async ({ attempt }) => {
        if (attempt === 1) throw new Error('not yet');
      },
      { retry: { initialDelayMs: 3_600_000, jitter: 'none' } },
    ),
  },
}).createMachine({
  context: ({ input }) => ({ count: input?.start ?? 0 }),
  initial: 'counting',
  states: {
    counting: {
      tags: 'open',
      on: {
        add: {
          actions: [
            assign({ count: ({ context, event }) => context.count + (event.amount ?? 1) }),
            emit({ type: 'added' }),
          ],
        },
        note: { actions: assign({ note: ({ event }) => event.note }) },
        enrich: { actions: assign({ note: { big: 7n, at: new Date(0), set: new Set([1]) } }) },
        explode: {
          actions: assign(() => {
            throw new Error('boom');
          }),
        },
        nap: 'napping',
        work: 'working',
        finish: 'finished',
      },
    },
    napping: { after: { 3_600_000: 'counting' } },
    working: { invoke: { src: 'failOnce', onDone: 'counting' } },
    finished: { type: 'final' },
  },
  output: ({ context }) => ({ total: context.count }),
});

const tree = z.object({
  get branches() {
    return z.array(tree);
  },
});
const bare = z.looseObject({});

export const counterSchemas = {
  input: z.object({ start: z.number().optional(), tree: tree.optional() }).optional(),
  events: {
    add: z.looseObject({ amount: z.number().int().optional() }),
    note: bare,
    enrich: bare,
    nap: bare,
    work: bare,
    explode: bare,
    finish: bare,
  },
};
