import { assign, setup } from 'xstate';
import { fromStep, fromWorkflow } from 'durachart';

/**
 * One machine with every kind of pending work. `name` gives its states and sources their names, so that two
 * versions differ in all of them. Nothing can finish until the Worker has the setting OPEN.
 */
function parcelMachine(name, weight) {
  const gated = ({ env, idempotencyKey, attempt }) => {
    if (!env.OPEN) throw new Error(idempotencyKey);
    return { idempotencyKey, attempt };
  };
  const retry = () => 500;
  const end = { type: 'final' };
  const onDone = { target: '#parcel.done', actions: assign({ result: ({ event }) => event.output }) };
  const courier = setup({ actors: { [name('sign')]: fromStep(gated, { retry }) } }).createMachine({
    initial: name('driving'),
    states: { [name('driving')]: { invoke: { src: name('sign'), onDone: 'end' } }, end },
  });
  const customs = fromWorkflow(async ({ ctx }) => {
    const filed = await ctx.step('file', ({ env }) => (env.OPEN ? 'again' : 'once'));
    return { filed, ...(await ctx.step('clear', gated, { retry })) };
  });
  const states = {
    waiting: { after: { 3_600_000: '#parcel.done' } },
    // Version 1 goes round for ever, so that a timer is about to fire whenever it is stopped.
    ticking: {
      after: {
        1000: [
          { guard: () => name('') !== '', target: '#parcel.done' },
          { target: name('ticking'), reenter: true },
        ],
      },
    },
    paying: { invoke: { src: name('pay'), onDone } },
    weighing: { invoke: { src: name('weigh'), onDone } },
    delivering: { invoke: { src: name('courier'), onDone } },
    clearing: { invoke: { src: name('customs'), onDone } },
    asking: { on: { ANSWER: '#parcel.done' } },
  };
  const keys = Object.keys(states);
  return setup({
    actors: {
      [name('pay')]: fromStep(gated, { retry }),
      [name('weigh')]: fromStep((step) => (step.env.OPEN ? gated(step) : new Promise(() => {}))),
      [name('courier')]: courier,
      [name('customs')]: customs,
    },
  }).createMachine({
    id: 'parcel',
    context: ({ input }) => ({ to: input, ...weight }),
    initial: 'sorting',
    states: {
      sorting: {
        always: keys.map((key) => ({
          guard: ({ context }) => context.to === key,
          target: `${name('open')}.${name(key)}`,
        })),
      },
      [name('open')]: {
        initial: name('waiting'),
        states: Object.fromEntries(keys.map((key) => [name(key), states[key]])),
      },
      done: end,
    },
  });
}

export const first = parcelMachine((name) => name, { kilos: 2 });
export const second = parcelMachine((name) => `${name}2`, { grams: 2000 });
