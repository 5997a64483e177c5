import { setup } from 'xstate';

export interface Env {
  COUNTER: DurableObjectNamespace;
  QUEUE: Queue;
  SECRET?: string;
}

export const counter = setup({
  types: {} as {
    input: { start: number };
    context: { count: number; since: Date };
    events: { type: 'add'; amount: number } | { type: 'finish' };
    output: { total: number };
  },
}).createMachine({
  context: ({ input }) => ({ count: input.start, since: new Date(0) }),
  initial: 'counting',
  states: { counting: { on: { finish: 'finished' } }, finished: { type: 'final' } },
  output: ({ context }) => ({ total: context.count }),
});
