import { fromWorkflow, publishChanges, queueTransport } from 'durachart';
import { expect, it } from 'vitest';
import { assign, createMachine } from 'xstate';
import { bothWays } from './both-ways.ts';

const historyLimit = 8;
const TURNS = 80;
const add = { actions: assign({ count: ({ context }) => context.count + 1 }) };
const flipping = createMachine({
  context: { count: 0 },
  on: { ADD: add },
  initial: 'off',
  states: { off: { on: { FLIP: 'on' } }, on: { on: { FLIP: 'off' } } },
});
const changes = publishChanges((env) => queueTransport(env.LOG));

async function repeat({ instance, rest }, type) {
  for (let turn = 0; turn < TURNS; turn++) {
    await instance.send({ type }, { idempotencyKey: `${type} ${turn}`, messageId: `${type} ${turn}` });
    await rest(1000);
  }
  return instance.export();
}

function expectBounded({ journal, records }) {
  expect(journal.length).toBeGreaterThanOrEqual(historyLimit);
  expect(journal.length).toBeLessThan(3 * historyLimit);
  expect(records.length).toBeLessThan(5 * historyLimit);
}

bothWays('historyLimit', ({ begin }) => {
  it.each([
    ['ADD', 1],
    ['FLIP', TURNS + 1],
  ])('bounds turns and keys beside published changes, on %s', async (type, changed) => {
    const published = [];
    const env = { LOG: { send: async (event) => void published.push(event) } };
    expectBounded(await repeat(await begin(flipping, { historyLimit, changes, env }), type));
    expect(published).toHaveLength(changed);
  });

  it('keeps the turns that have yet to be published, and only until they are', async () => {
    const published = [];
    let down = true;
    const send = async (event) => (down ? Promise.reject(new Error('down')) : void published.push(event));
    const started = await begin(flipping, { historyLimit, changes, env: { LOG: { send } } });
    expect((await repeat(started, 'FLIP')).journal).toHaveLength(TURNS + 1);
    down = false;
    await started.rest(600_000);
    expect(published).toHaveLength(TURNS + 1);
    expectBounded(await repeat(started, 'ADD'));
  });

  it('keeps the results of a workflow that runs, and of none that has ended', async () => {
    const long = fromWorkflow(async ({ ctx }) => [
      await ctx.step('first', () => 'kept'),
      (await ctx.waitForEvent('end', 'END')).type,
    ]);
    const short = fromWorkflow(({ ctx }) => ctx.step('short', () => {}));
    const started = await begin(
      createMachine({
        context: {},
        invoke: { src: long, onDone: { actions: assign({ output: ({ event }) => event.output }) } },
        initial: 'round',
        states: { round: { invoke: { src: short }, on: { AGAIN: { target: 'round', reenter: true } } } },
      }),
      { historyLimit },
    );
    const { journal, records } = await repeat(started, 'AGAIN');
    // The events that are held for the workflow make the state larger, and so its checkpoints rarer.
    expect(journal.length).toBeLessThan(5 * historyLimit);
    expect(records.length).toBeLessThan(5 * historyLimit);
    await started.send('END');
    expect([(await started.view()).context.output, started.kit.attempts('first').length]).toEqual([
      ['kept', 'END'],
      1,
    ]);
  });
});
