import { fromCall, fromStep, fromWorkflow, publishChanges, queueTransport } from 'durachart';
import { checkCrashes } from 'durachart/testing';
import { expect, it } from 'vitest';
import { assign, createMachine } from 'xstate';

async function toTheEnd(kit) {
  const main = kit.instance('main', 'one');
  await main.create();
  return kit.runUntilDone(main);
}

const shop = fromWorkflow(async ({ ctx }) => {
  await ctx.step('charge', ({ env, idempotencyKey }) => env.charge(idempotencyKey));
  await ctx.sleep('cool off', 86_400_000);
  return ctx.step('ship', () => 'shipped');
});

const countCharges = (count) => async (kit) => {
  const keys = [];
  kit.env.charge = (key) => void keys.push(key);
  await toTheEnd(kit);
  return count(keys);
};

it('finds the first crash that charges twice', async () => {
  const report = await checkCrashes(
    { machines: { main: shop } },
    countCharges((keys) => keys.length),
  );
  expect(report).toMatchObject({
    outcome: 1,
    firstDifference: {
      outcome: 2,
      point: { when: 'after', what: 'step', name: 'charge', instance: { machine: 'main', id: 'one' } },
    },
  });
});

it('finds no difference when the key is honoured, and still names the steps that ran twice', async () => {
  const report = await checkCrashes(
    { machines: { main: shop } },
    countCharges((keys) => new Set(keys).size),
  );
  expect(report.firstDifference).toBeUndefined();
  expect(report.ranTwice.map(({ name }) => name)).toEqual(['charge', 'ship']);
});

it('crashes before and after each commit and each step', async () => {
  const lengths = [];
  const report = await checkCrashes(
    { machines: { main: fromStep(({ attempt }) => attempt) } },
    async (kit) => {
      lengths.push((await toTheEnd(kit)).output);
    },
  );
  expect(report.points).toBe(6);
  // Twice with no crash; then around the first commit, the step, and the commit of its result.
  expect(lengths).toEqual([1, 1, 1, 2, 2, 2, 2, 1]);
});

it('shows that an at-most-once step is interrupted, and never repeated', async () => {
  const report = await checkCrashes(
    { machines: { main: fromStep(() => 'sent', { semantics: 'at-most-once' }) } },
    toTheEnd,
  );
  expect(report.firstDifference.outcome.error.name).toBe('InterruptedError');
  expect(report.ranTwice).toEqual([]);
});

it('does not count retries as running twice', async () => {
  const step = fromStep(() => Promise.reject(new Error('no')), {
    semantics: 'at-most-once',
    retry: { maxAttempts: 3 },
  });
  expect((await checkCrashes({ machines: { main: step } }, toTheEnd)).ranTwice).toEqual([]);
});

it('reports an assertion that fails only after a crash', async () => {
  const report = await checkCrashes({ machines: { main: fromStep(() => 1) } }, async (kit) => {
    await toTheEnd(kit);
    expect(kit.attempts()).toHaveLength(1);
  });
  expect(report.firstDifference.error.name).toBe('AssertionError');
});

it('holds calls between instances, events with no key, and published changes to the same outcome', async () => {
  const count = assign(({ context }) => ({ count: context.count + 1 }));
  const logic = createMachine({
    context: { count: 0 },
    initial: 'open',
    states: {
      open: { on: { ADD: { actions: count }, CLOSE: 'calling' } },
      calling: { invoke: { src: fromCall('other'), onDone: { target: 'done', actions: count } } },
      done: { type: 'final' },
    },
  });
  const options = { changes: publishChanges((env) => queueTransport(env.LOG)) };
  const report = await checkCrashes(
    { machines: { main: { logic, options }, other: fromStep(() => 1) }, queues: ['LOG'] },
    async (kit) => {
      const main = kit.instance('main', 'one');
      await main.create();
      for (const type of ['ADD', 'ADD', 'CLOSE']) await main.send({ type });
      const { context } = await kit.runUntilDone(main);
      await kit.advance(60_000);
      return [context.count, new Set(kit.published().map(({ data }) => data.value))];
    },
  );
  expect(report.outcome).toEqual([3, new Set(['open', 'calling', 'done'])]);
  expect(report.firstDifference).toBeUndefined();
});

it('refuses a scenario that fails, does nothing, or differs from itself', async () => {
  const options = { machines: { main: fromStep(() => 1) } };
  let runs = 0;
  await expect(checkCrashes(options, () => Promise.reject(new Error('mine')))).rejects.toThrow('mine');
  await expect(checkCrashes(options, async () => 1)).rejects.toThrow(/committed nothing/);
  await expect(checkCrashes(options, (kit) => toTheEnd(kit).then(() => runs++))).rejects.toThrow(
    /differs between two runs/,
  );
});
