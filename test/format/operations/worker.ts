// The code that the stored fixtures were made with. It stands for users' code, so it may never be changed.
import {
  createWorker,
  d1Index,
  durableMachine,
  fromWorkflow,
  publishChanges,
  receiveEvents,
  TerminalError,
} from 'durachart';
import { assign, createMachine } from 'xstate';

const HOUR_MS = 3_600_000;

/** What has left this isolate: undo steps that ran, and changes of state that were published. */
export const seen = { undone: [], published: [] };

const ledger = createMachine({
  context: ({ input }) => ({ owner: input?.owner, lines: [], padding: '.'.repeat(input?.padding ?? 0) }),
  on: {
    WRITE: { actions: assign({ lines: ({ context, event }) => [...context.lines, event.line] }) },
    CLOSE: '.closed',
  },
  initial: 'open',
  states: {
    open: { tags: 'writable', on: { REVIEW: 'review' } },
    review: { initial: 'first', states: { first: { on: { REVIEW: 'second' } }, second: {} } },
    closed: { type: 'final' },
  },
  output: ({ context }) => context.lines,
});

const draw = (ctx) => [ctx.uuid(), ctx.random()];

/** A step's result says whether it ran for the recording, or since. */
const when = ({ env }) => (env.RECORDING ? 'recorded' : 'later');

function downWhileRecording(error) {
  return (step) => {
    if (step.env.RECORDING) throw error;
    return step.idempotencyKey;
  };
}

const workflows = {
  async draws(ctx) {
    const first = draw(ctx);
    const step = await ctx.step('first', when);
    const second = draw(ctx);
    // The first branch has ended at the recording, the next two wait, and the last has not begun.
    const { values: branches } = await ctx.map(
      'branches',
      [0, 1, 2, 3],
      async (branch, index) => {
        const before = draw(branch);
        const step = await branch.step('inner', when);
        const after = draw(branch);
        if (index > 0) await branch.waitForEvent('go', `GO_${index}`);
        return { before, step, after, last: draw(branch) };
      },
      { maxConcurrency: 2 },
    );
    const third = draw(ctx);
    const key = await ctx.step('last', ({ idempotencyKey }) => idempotencyKey);
    return { first, step, second, branches, third, key, fourth: draw(ctx) };
  },

  async calls(ctx) {
    for (const line of ['one', 'two'])
      await ctx.send('write', { machine: 'ledger', id: 'paused' }, { type: 'WRITE', line });
    return ctx.all([
      ctx.call('call', { machine: 'flow', id: 'callee', input: 'holds' }),
      ctx.attach('attach', { machine: 'ledger', id: 'paused' }),
    ]);
  },

  async holds(ctx) {
    const step = await ctx.step('first', when);
    await ctx.waitForEvent('go', 'GO');
    const held = [await ctx.waitForEvent('held', 'EARLY'), await ctx.waitForEvent('held', 'EARLY')];
    return { step, held: held.map(({ number }) => number) };
  },

  async fails(ctx) {
    const step = await ctx.step('first', when);
    return { step, key: await ctx.step('second', downWhileRecording(new TerminalError('down'))) };
  },

  slow: (ctx) =>
    ctx.step('slow', (step) => new Promise((resolve) => setTimeout(() => resolve(when(step)), 1500))),

  async undoes(ctx) {
    const options = { retry: { initialDelayMs: HOUR_MS, maxDelayMs: HOUR_MS, jitter: 'none' } };
    for (const name of ['oldest', 'stuck', 'newest']) {
      const undo = (step) => {
        if (name === 'stuck') downWhileRecording(new Error('down'))(step);
        seen.undone.push(name);
      };
      ctx.compensate(name, undo, options);
    }
    await ctx.waitForEvent('never', 'NEVER');
  },

  async asks(ctx) {
    const answered = await ctx.waitForCallback('answered', () => {});
    return [answered, await ctx.waitForCallback('open', () => {})];
  },
};

const flow = fromWorkflow(async ({ ctx, input }) => workflows[input](ctx));

const index = d1Index({
  binding: 'INDEX',
  delayMs: 10,
  attributes: (context) => ({ owner: context?.owner }),
});

const changes = publishChanges((env) => ({
  async publish({ id, data }) {
    if (env.RECORDING && data.seq > 1) throw new Error('down');
    seen.published.push({ id, value: data.value });
  },
}));

export class Ledger extends durableMachine(ledger, { index }) {}
export class Trimmed extends durableMachine(ledger, { historyLimit: 2 }) {}
export class Followed extends durableMachine(ledger, { changes }) {}
export class Flow extends durableMachine(flow, { index }) {}

export default createWorker({
  machines: { ledger: 'LEDGER', trimmed: 'TRIMMED', followed: 'FOLLOWED', flow: 'FLOW' },
  index,
  events: receiveEvents({ routes: { ledger: ['WRITE'] } }),
});
