// The rules of docs/workflows.md that a reader is most likely to lean on.
import {
  CancelledError,
  fromCall,
  fromCallbackUrl,
  fromSchedule,
  fromWorkflow,
  RetriesExhaustedError,
  TerminalError,
  TimeoutError,
} from 'durachart';
import { createTestKit } from 'durachart/testing';
import { expect, test } from 'vitest';
import { assign, createMachine } from 'xstate';

const HOUR = 3_600_000;
const never = () => new Promise(() => {});
const fail = () => Promise.reject(new TerminalError('No.'));

async function start(logic, { others, env, options, create } = {}) {
  const main = typeof logic === 'function' ? fromWorkflow(({ ctx }) => logic(ctx)) : logic;
  const kit = createTestKit({ machines: { main: { logic: main, options }, ...others }, env });
  const instance = kit.instance('main', 'one');
  await instance.create(create);
  await kit.runUntilIdle();
  return { kit, instance, end: () => kit.runUntilDone(instance) };
}
const outcomeOf = async (...given) => (await start(...given)).end();

test('a result that cannot be stored fails its step for good, unless it has a serializer', async () => {
  const { output } = await outcomeOf(async (ctx) => {
    const error = await ctx.step('bare', () => new AbortController()).catch((thrown) => thrown);
    const serializer = { serialize: () => 'stored', deserialize: (text) => text.toUpperCase() };
    return [
      error instanceof TerminalError,
      await ctx.step('wrapped', () => new AbortController(), { serializer }),
    ];
  });
  expect(output).toEqual([true, 'STORED']);
});

test('an error of its own class keeps its name and members, and a retried timeout is a cause', async () => {
  class Declined extends Error {
    name = 'Declined';
    reason = 'funds';
  }
  const { output } = await outcomeOf(async (ctx) => {
    const own = await ctx
      .step('own', () => Promise.reject(new Declined()), { retry: { maxAttempts: 1 } })
      .catch((error) => error);
    const slow = await ctx.step('slow', never, { timeoutMs: 5 }).catch((error) => error);
    return [
      own instanceof Declined,
      own.name,
      own.reason,
      slow instanceof RetriesExhaustedError,
      slow.cause instanceof TimeoutError,
    ];
  });
  expect(output).toEqual([false, 'Declined', 'funds', true, true]);
});

test.each([
  ['lost a race', (ctx) => ctx.race([ctx.waitForEvent('a', 'GO'), ctx.sleep('b', 5)])],
  [
    'lost in a batch',
    (ctx) =>
      ctx.parallel('first', [(one) => one.waitForEvent('a', 'GO'), (two) => two.sleep('b', 5)], {
        minSuccessful: 1,
      }),
  ],
])('a wait that %s takes no event', async (_name, lose) => {
  const { kit, instance, end } = await start(async (ctx) => {
    await lose(ctx);
    return (await ctx.waitForEvent('again', 'GO')).count;
  });
  await kit.advance(10);
  await instance.send({ type: 'GO', count: 1 });
  expect((await end()).output).toBe(1);
});

test('returning cancels a pending step, and not a send that was never awaited', async () => {
  let signal;
  const target = fromWorkflow(({ ctx }) => ctx.waitForEvent('note', 'NOTE'));
  const { kit, end } = await start(
    async (ctx) => {
      void ctx.step('left', (step) => ((signal = step.signal), never()));
      const address = await ctx.start('target', { machine: 'target', id: 't' });
      void ctx.send('note', address, { type: 'NOTE' }, { delayMs: HOUR });
    },
    { others: { target } },
  );
  await end();
  expect(signal.aborted).toBe(true);
  expect((await kit.runUntilDone(kit.instance('target', 't'))).output).toEqual({ type: 'NOTE' });
});

test('a failure that is caught, and a cancelled branch, run no undo step', async () => {
  const undone = [];
  const branch = (work) => (ctx) => (ctx.compensate('undo', () => undone.push(1)), ctx.step('work', work));
  const { output } = await outcomeOf(
    async (ctx) => (await ctx.parallel('both', [branch(fail), branch(never)])).results,
  );
  expect(output.map(({ status }) => status)).toEqual(['failed', 'cancelled']);
  expect(undone).toEqual([]);
});

test.each([
  ['cancelling runs the undo steps', ({ instance }) => instance.cancel(), ['second', 'first']],
  ['the execution timeout runs them', ({ kit }) => kit.advance(HOUR), ['second', 'first']],
  ['terminating does not', ({ instance }) => instance.terminate(), []],
])('%s, and no step in a finally block runs', async (_name, act, expected) => {
  const ran = [];
  const started = await start(
    async (ctx) => {
      ctx.compensate('first', () => ran.push('first'));
      ctx.compensate('second', () => (ran.push('second'), fail()));
      try {
        await ctx.sleep('long', 2 * HOUR);
      } finally {
        await ctx.step('finally', () => ran.push('finally'));
      }
    },
    { options: { executionTimeoutMs: HOUR } },
  );
  await act(started);
  await started.kit.runUntilIdle();
  expect(ran).toEqual(expected);
});

test("an early event is held for a workflow, unless it is one of the machine's own", async () => {
  const src = fromWorkflow(async ({ ctx }) => {
    await ctx.sleep('first', HOUR);
    return ctx.waitForEvent('early', 'EARLY');
  });
  const { instance, end } = await start(
    createMachine({
      initial: 'working',
      states: {
        working: { invoke: { src, onDone: 'over' } },
        other: { on: { OWN: 'over' } },
        over: { type: 'final' },
      },
    }),
  );
  await expect(instance.send({ type: 'OWN' })).rejects.toMatchObject({ code: 'event_not_accepted' });
  await instance.send({ type: 'EARLY' });
  expect((await end()).value).toBe('over');
});

test.each([
  [{ PUBLIC_URL: 'https://public.test/api/' }, 'https://inner.test', 'https://public.test/api/callbacks/'],
  [{}, 'https://inner.test', 'https://inner.test/callbacks/'],
  [{}, undefined, '/callbacks/'],
])(
  "with %j and the base %s, a called instance's callback URL begins with %s",
  async (env, baseUrl, expected) => {
    let given;
    const called = fromCallbackUrl(({ url }) => (given = url));
    await start(createMachine({ invoke: { src: fromCall('called') } }), {
      others: { called },
      env,
      create: { baseUrl },
    });
    expect(given.slice(0, expected.length)).toBe(expected);
  },
);

test('calls, attachments and sends fail as the page says', async () => {
  const sleeper = fromWorkflow(({ ctx }) => ctx.sleep('long', HOUR));
  const at = (id) => ({ machine: 'sleeper', id });
  const { kit, instance, end } = await start(
    async (ctx) => {
      await ctx.send('to nobody', at('nobody'), { type: 'HELLO' });
      await ctx.start('first', { ...at('s'), input: 1 });
      const results = await ctx.allSettled([
        ctx.start('other input', { ...at('s'), input: 2 }),
        ctx.attach('missing', at('nobody')),
        ctx.call('same input', { ...at('s'), input: 1 }),
      ]);
      return results.map(({ reason }) => reason.code ?? reason instanceof CancelledError);
    },
    { others: { sleeper } },
  );
  await kit.instance('sleeper', 's').cancel();
  expect((await end()).output).toEqual(['instance_exists', 'instance_not_found', true]);
  const { entries } = await instance.history();
  expect(entries.find(({ name }) => name === 'HELLO').error.code).toBe('instance_not_found');
});

test('a schedule makes one event of the times that it missed, and a bad one throws at once', async () => {
  const { kit, instance } = await start(
    createMachine({
      context: { ticks: 0 },
      invoke: { src: fromSchedule({ everyMs: HOUR }) },
      on: { TICK: { actions: assign({ ticks: ({ context }) => context.ticks + 1 }) } },
    }),
  );
  await instance.pause();
  await kit.advance(5.5 * HOUR);
  await instance.resume();
  await kit.advance(0.5 * HOUR);
  expect((await instance.get()).context.ticks).toBe(2);
  expect(() => fromSchedule({ cron: 'often' })).toThrow(/pattern/i);
  expect(() => fromSchedule({ cron: '0 9 * * *', timeZone: 'Moon/Base' })).toThrow(/Moon/);
});
