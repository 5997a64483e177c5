import { createWorker, durableMachine, fromWorkflow } from 'durachart';
import { createMachine } from 'xstate';

export const DAY_MS = 86_400_000;

const trial = createMachine({
  initial: 'trying',
  states: {
    trying: { after: { [27 * DAY_MS]: 'reminded' } },
    reminded: { after: { [3 * DAY_MS]: 'over' } },
    over: { type: 'final' },
  },
});

const dunning = fromWorkflow(async ({ ctx }) => {
  await ctx.sleep('grace', DAY_MS);
  const charge = async ({ attempt }) => {
    await new Promise((resolve) => setTimeout(resolve, 20));
    if (attempt < 3) throw new Error('declined');
    return attempt;
  };
  const retry = { backoff: 'fixed', initialDelayMs: DAY_MS, jitter: 'none' };
  const attempts = await ctx.step('charge', charge, { retry, timeoutMs: 600_000 });
  const answer = await ctx
    .waitForCallback('receipt', () => {}, { timeoutMs: DAY_MS })
    .catch(({ name }) => name);
  return [attempts, answer];
});

const silence = fromWorkflow(({ ctx }) =>
  ctx.step('hang', () => new Promise(() => {}), { timeoutMs: 60_000, retry: { maxAttempts: 1 } }),
);

export class Trial extends durableMachine(trial, { retentionMs: 7 * DAY_MS }) {}
export class Dunning extends durableMachine(dunning) {}
export class Silence extends durableMachine(silence) {}

export default createWorker({ machines: { trial: 'TRIAL' } });
