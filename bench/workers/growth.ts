// Instances that grow: in events, in timers and in steps.
import { createWorker, durableMachine, fromWorkflow, route } from 'durachart';
import { assign, enqueueActions, setup } from 'xstate';
import { counterMachine } from './machines.ts';

const timersMachine = setup({
  types: {
    context: {} as { armed: number; rung: number },
    events: {} as { type: 'ARM'; count: number; delayMs: number } | { type: 'RING' },
  },
}).createMachine({
  context: { armed: 0, rung: 0 },
  initial: 'waiting',
  states: {
    waiting: {
      always: { guard: ({ context }) => context.rung > 0 && context.rung === context.armed, target: 'done' },
      on: {
        ARM: {
          actions: enqueueActions(({ context, event, enqueue }) => {
            for (let made = 0; made < event.count; made++)
              enqueue.raise({ type: 'RING' }, { delay: event.delayMs });
            enqueue.assign({ armed: context.armed + event.count });
          }),
        },
        RING: { actions: assign({ rung: ({ context }) => context.rung + 1 }) },
      },
    },
    done: { type: 'final' },
  },
});

/** Gives the time at which each thousandth step ran. */
const longWorkflow = fromWorkflow<number[], number>(async ({ input: steps, ctx }) => {
  const times: number[] = [];
  for (let step = 0; step <= steps; step++) {
    const time = await ctx.step('tick', () => Date.now());
    if (step % 1000 === 0) times.push(time);
  }
  return times;
});

export class Counter extends durableMachine(counterMachine) {
  evict(): void {
    this.ctx.abort('evicted');
  }
}
export class Timers extends durableMachine(timersMachine) {}
export class Steps extends durableMachine(longWorkflow) {}

export default createWorker<{ COUNTER: DurableObjectNamespace<Counter> }>({
  machines: { counter: 'COUNTER', timers: 'TIMERS', steps: 'STEPS' },
  routes: [
    route({
      name: 'evict',
      method: 'POST',
      path: '/evict/:id',
      async handle({ env, params, json }) {
        const evicted = await env.COUNTER.getByName(params.id!)
          .evict()
          .catch((error: Error) => error.message.includes('evicted'));
        return json({ evicted });
      },
    }),
  ],
});
