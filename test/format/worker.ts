// The code that the stored fixtures were made with. It stands for users' code, so it may never be changed.
import { createWorker, durableMachine, fromStep, fromWorkflow } from 'durachart';
import { assign, createMachine, raise, sendTo, setup } from 'xstate';

const HOUR_MS = 3_600_000;

const child = createMachine({
  context: ({ input }) => input,
  after: { [HOUR_MS]: { actions: sendTo(({ context }) => context.parent, { type: 'NOTE', text: 'child' }) } },
});

const timers = setup({ actors: { child } }).createMachine({
  context: ({ spawn, self }) => ({
    notes: [],
    rich: {
      at: new Date(5),
      map: new Map([[1n, new Set([undefined])]]),
      bytes: new Uint8Array([7]),
      error: new RangeError('far'),
    },
    padding: 'x'.repeat(3000),
    child: spawn('child', { input: { parent: self } }),
  }),
  entry: raise({ type: 'NOTE', text: 'raised' }, { delay: 2 * HOUR_MS }),
  on: { NOTE: { actions: assign({ notes: ({ context, event }) => [...context.notes, event.text] }) } },
  initial: 'open',
  states: {
    open: {
      initial: 'first',
      on: { AWAY: 'away' },
      states: {
        first: { on: { NEXT: 'second' } },
        second: { after: { [HOUR_MS]: '#end' } },
        back: { type: 'history' },
      },
    },
    away: { after: { [5 * HOUR_MS]: 'open.back' } },
    end: { id: 'end', type: 'final' },
  },
  output: ({ context }) => ({ notes: context.notes, rich: context.rich }),
});

/** While the fixture is recorded it fails or hangs, as its input says. */
const retries = fromStep(
  ({ input, env, attempt, idempotencyKey }) => {
    if (!env.RECORDING) return { attempt, idempotencyKey };
    return input === 'hangs' ? new Promise(() => {}) : Promise.reject(new Error('down'));
  },
  { retry: { initialDelayMs: HOUR_MS, jitter: 'none' } },
);

const flow = fromWorkflow(async ({ ctx, input }) => {
  if (input === 'callee') return ctx.sleep('think', HOUR_MS).then(() => 'answer');
  const chance = `${ctx.now()} ${ctx.random()} ${ctx.uuid()}`;
  const recorded = await ctx.step('record', ({ env }) => env.RECORDING && chance);
  ctx.compensate('undo', () => {});
  const { values } = await ctx.map('squares', [1, 2], (branch, n) =>
    branch.step('square', ({ env }) => env.RECORDING && n * n),
  );
  await ctx.send(
    'later',
    { machine: 'timers', id: 'waiting' },
    { type: 'NOTE', text: 'sent' },
    { delayMs: 3 * HOUR_MS },
  );
  const [called, approval] = await ctx.all([
    ctx.call('call', { machine: 'flow', id: 'callee', input: 'callee' }),
    ctx.waitForCallback('approval', () => {}),
  ]);
  return {
    stable: recorded === chance,
    values,
    called,
    approval,
    held: await ctx.waitForEvent('held', 'EARLY'),
  };
});

export class Timers extends durableMachine(timers) {}
export class Retries extends durableMachine(retries) {}
export class Flow extends durableMachine(flow) {}
export default createWorker({ machines: { timers: 'TIMERS', retries: 'RETRIES', flow: 'FLOW' } });
