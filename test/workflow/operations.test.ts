import {
  CallbackRejectedError,
  fromWorkflow,
  RetriesExhaustedError,
  TerminalError,
  TimeoutError,
} from 'durachart';
import { describe, expect, it, vi } from 'vitest';
import { createMachine, sendTo } from 'xstate';
import { MemoryStore } from '../../src/testing/memory-store.ts';
import { DAY_MS, MINUTE_MS, never, start } from '../engine/start.ts';

const run = (work, options) =>
  start(
    fromWorkflow(({ ctx, input }) => work(ctx, input)),
    options,
  );
const caught = (promise) => promise.catch((error) => error);

describe('steps', () => {
  it('run on with no replay while the instance is awake, and are replayed once after a wake', async () => {
    const entered = vi.fn();
    const { kit, instance } = await run(async (ctx) => {
      entered();
      for (let n = 0; n < 120; n++) await ctx.step('count', () => n);
      await ctx.sleep('year', 400 * DAY_MS);
    });
    expect(entered).toHaveBeenCalledOnce();
    kit.restart();
    await kit.runUntilDone(instance);
    expect([entered.mock.calls.length, kit.attempts().length]).toEqual([2, 120]);
  });

  it('read and write no more late in a run than early', async () => {
    const bytes = [];
    const reads = vi.spyOn(MemoryStore.prototype, 'records');
    const { instance } = await run(
      async (ctx) => {
        for (let n = 0; n < 3000; n++) await ctx.step('count', () => n);
      },
      { onCommit: (commit) => bytes.push(commit.bytes) },
    );
    const rowsRead = reads.mock.results
      .filter((_, call) => reads.mock.calls[call][0].startsWith('w:'))
      .map(({ value }) => value.length);
    reads.mockRestore();
    expect((await instance.get()).status).toBe('done');
    expect([rowsRead.length, Math.max(...rowsRead)]).toEqual([3001, 1]);
    // Only the numbers in them grow longer.
    expect(Math.max(...bytes.slice(-1000))).toBeLessThan(Math.max(...bytes.slice(0, 1000)) + 20);
  });

  it('keep results outside the state limit, and class instances through a serialiser', async () => {
    const serializer = { serialize: (url) => url.href, deserialize: (text) => new URL(text) };
    const { kit, instance } = await run(async (ctx) => {
      const texts = [];
      for (const letter of 'abc') texts.push(await ctx.step('large', () => letter.repeat(900_000)));
      const url = await ctx.step('url', () => new URL('https://example.com/a'), { serializer });
      await ctx.sleep('nap', 1);
      return [texts.join('').length, url.pathname];
    });
    kit.restart();
    expect((await kit.runUntilDone(instance)).output).toEqual([2_700_000, '/a']);
  });

  it('fail with errors that keep their types across a replay', async () => {
    const { kit, instance } = await run(async (ctx) => {
      const errors = [
        await caught(ctx.step('slow', never, { timeoutMs: 10, retry: { maxAttempts: 1 } })),
        await caught(ctx.step('down', () => JSON.parse('{'), { retry: { maxAttempts: 2 } })),
        await caught(ctx.step('declined', () => Promise.reject(new TerminalError('no')))),
      ];
      await ctx.waitForEvent('go', 'GO');
      return [
        errors[0] instanceof TimeoutError,
        errors[1] instanceof RetriesExhaustedError,
        errors[1].cause instanceof SyntaxError,
        errors[2] instanceof TerminalError,
      ];
    });
    await kit.advance(MINUTE_MS);
    kit.restart();
    await instance.send({ type: 'GO' });
    expect((await kit.runUntilDone(instance)).output).toEqual([true, true, true, true]);
  });
});

it('keeps the stored deadline when a deploy changes the length of a sleep', async () => {
  const sleeper = (delayMs) => fromWorkflow(async ({ ctx }) => (await ctx.sleep('nap', delayMs), ctx.now()));
  const { kit, instance } = await start(sleeper(DAY_MS));
  const dueAt = kit.now + DAY_MS;
  kit.deploy({ subject: sleeper(MINUTE_MS) });
  expect((await kit.runUntilDone(instance)).output).toBe(dueAt);
});

describe('events', () => {
  it('that came before their waits are taken in order, and one after a timeout goes to the next wait', async () => {
    const { kit, instance } = await run(async (ctx) => {
      await ctx.sleep('nap', 10);
      const take = () =>
        ctx.waitForEvent('take', 'N', { timeoutMs: 10 }).then(
          ({ n }) => n,
          (error) => error instanceof TimeoutError,
        );
      return [await take(), await take(), await take(), await take()];
    });
    for (const n of [1, 2]) await instance.send({ type: 'N', n });
    kit.restart();
    await kit.advance(25);
    expect((await instance.get()).nextEvents).toEqual(['N']);
    await instance.send({ type: 'N', n: 3 });
    expect((await kit.runUntilDone(instance)).output).toEqual([1, 2, true, 3]);
  });

  it("reach an invoked workflow once, and the machine's own are still refused in the wrong state", async () => {
    const collect = fromWorkflow(async ({ ctx }) => {
      const take = (type) =>
        ctx.waitForEvent('take', type, { timeoutMs: 10 }).then(
          () => type,
          () => null,
        );
      return [await take('FORWARDED'), await take('FORWARDED'), await take('EARLY')];
    });
    const outputs = [];
    const { kit, instance } = await start(
      createMachine({
        initial: 'a',
        states: {
          a: {
            invoke: {
              id: 'flow',
              src: collect,
              onDone: { target: 'b', actions: ({ event }) => outputs.push(event.output) },
            },
            on: { FORWARDED: { actions: sendTo('flow', ({ event }) => event) } },
          },
          b: { on: { LATER: 'b' } },
        },
      }),
    );
    await instance.send({ type: 'EARLY' });
    await instance.send({ type: 'FORWARDED' });
    await expect(instance.send({ type: 'LATER' })).rejects.toMatchObject({ code: 'event_not_accepted' });
    await kit.advance(MINUTE_MS);
    expect(outputs).toEqual([['FORWARDED', null, 'EARLY']]);
  });
});

describe('a callback', () => {
  const waiting = (options) =>
    run(
      (ctx) => caught(ctx.waitForCallback('approval', ({ url }, { log }) => log('url', { url }), options)),
      { env: { PUBLIC_URL: 'https://shop.example/' } },
    );

  it('has a URL, and is answered once', async () => {
    const { kit, instance } = await waiting();
    const [{ callbackId }] = await kit.callbacks(instance);
    expect(kit.logs('url')).toMatchObject([{ url: `https://shop.example/callbacks/${callbackId}` }]);
    kit.restart();
    await expect(kit.resolveCallback(callbackId.replace(/.{8}$/, '00000000'))).rejects.toMatchObject({
      code: 'not_found',
    });
    await kit.resolveCallback(callbackId, 'yes');
    await expect(kit.rejectCallback(callbackId)).rejects.toMatchObject({ code: 'callback_closed' });
    expect((await instance.get()).output).toBe('yes');
  });

  it('can be rejected', async () => {
    const { kit, instance } = await waiting();
    await kit.rejectCallback((await kit.callbacks(instance))[0], { why: 'too dear' });
    const { output } = await instance.get();
    expect([output instanceof CallbackRejectedError, output.cause]).toEqual([true, { why: 'too dear' }]);
  });

  it.each([
    [1, 19, 'missed its heartbeat'],
    [5, 50, 'timed out'],
  ])('after %i heartbeats ends at %i ms of the test clock: it %s', async (heartbeats, endsAt, message) => {
    const { kit, instance } = await waiting({ timeoutMs: 50, heartbeatTimeoutMs: 10 });
    const startedAt = kit.now;
    const [callback] = await kit.callbacks(instance);
    for (let beat = 0; beat < heartbeats; beat++) {
      await kit.advance(9);
      await kit.heartbeatCallback(callback);
    }
    const { output } = await kit.runUntilDone(instance);
    expect([output instanceof TimeoutError, output.message, kit.now - startedAt]).toEqual([
      true,
      `"approval" ${message}.`,
      endsAt,
    ]);
    await expect(kit.resolveCallback(callback)).rejects.toMatchObject({ code: 'callback_closed' });
  });
});

it.each([
  [{}, 3, 3],
  [{ timeoutMs: 150 }, 99, expect.any(TimeoutError)],
  [{ poll: { maxAttempts: 3, initialDelayMs: 100, jitter: 'none' } }, 99, expect.any(RetriesExhaustedError)],
])('polls with backoff and carries its state: %o', async (options, goal, output) => {
  const poll = { initialDelayMs: 100, jitter: 'none' };
  const { kit, instance } = await run((ctx) =>
    caught(
      ctx.waitForCondition('ready', (count) => count + 1, {
        initialState: 0,
        until: (count) => count === goal,
        poll,
        ...options,
      }),
    ),
  );
  kit.restart();
  expect((await kit.runUntilDone(instance)).output).toEqual(output);
  expect(kit.attempts().map(({ at }) => at - kit.attempts()[0].at)).toEqual([
    0,
    100,
    options.timeoutMs ?? 300,
  ]);
});

describe('map', () => {
  // Each item is a delay; a negative one fails after it.
  const batch = async (items, options) => {
    const { kit, instance, history } = await run((ctx) =>
      ctx.map(
        'items',
        items,
        async (branch, delayMs) => (
          await branch.sleep('wait', Math.abs(delayMs)),
          delayMs < 0 ? Promise.reject(new Error('bad')) : delayMs
        ),
        options,
      ),
    );
    const startedAt = kit.now;
    await kit.advance(1);
    kit.restart();
    const { output } = await kit.runUntilDone(instance);
    return {
      ...output,
      statuses: output.results.map(({ status }) => status[0] + status[1]).join(' '),
      tookMs: kit.now - startedAt,
      history,
    };
  };

  it.each([
    [[30, 10, 20], {}, 'all-completed', 'su su su', 30],
    [[30, 10, 20], { maxConcurrency: 1 }, 'all-completed', 'su su su', 60],
    [[30, -10, 20, 5], { maxConcurrency: 3 }, 'failure-tolerance-exceeded', 'ca fa ca sk', 10],
    [[30, -10, 20], { toleratedFailureCount: 1 }, 'all-completed', 'su fa su', 30],
    [[30, -10, -20, 40], { toleratedFailurePercent: 25 }, 'failure-tolerance-exceeded', 'ca fa fa ca', 20],
    [[30, -10, 20], { minSuccessful: 1 }, 'min-successful-reached', 'ca fa su', 20],
    [[30, -10, -20], { minSuccessful: 2 }, 'failure-tolerance-exceeded', 'ca fa fa', 20],
    [[], {}, 'all-completed', '', 1],
  ])('of %j with %o ends as %s', async (items, options, reason, statuses, tookMs) => {
    expect(await batch(items, options)).toMatchObject({ reason, statuses, tookMs });
  });

  it('gives values in input order, and names branches in the history', async () => {
    const { values, history } = await batch([30, 10, 20]);
    expect(values).toEqual([30, 10, 20]);
    expect((await history()).filter(({ kind }) => kind === 'timer').map(({ branch }) => branch)).toEqual([
      'items/1',
      'items/2',
      'items/0',
    ]);
  });

  it('aborts the steps of branches that it no longer needs, and replays without them', async () => {
    let loser;
    const { kit, instance } = await run(async (ctx) => {
      const { values } = await ctx.parallel(
        'first',
        [
          (branch) => branch.step('slow', ({ signal }) => ((loser = signal), never())),
          (branch) => branch.step('quick', () => 'quick'),
        ],
        { minSuccessful: 1 },
      );
      await ctx.sleep('nap', MINUTE_MS);
      return values;
    });
    expect([loser.aborted, await kit.steps(instance)]).toEqual([true, []]);
    kit.restart();
    expect((await kit.runUntilDone(instance)).output).toEqual(['quick']);
    expect(kit.attempts()).toHaveLength(2);
  });
});

it('has the same winner on every replay, however long the way from a result to the race', async () => {
  const winners = [];
  const { kit, instance } = await run(async (ctx) => {
    const roundabout = ctx.child('roundabout', async (child) => {
      await child.sleep('short', 10);
      for (let hop = 0; hop < 500; hop++) await undefined;
      return 'earlier';
    });
    winners.push(await ctx.race([ctx.sleep('long', 20).then(() => 'later'), roundabout]));
    await ctx.sleep('nap', DAY_MS);
  });
  await kit.advance(30);
  kit.restart();
  await kit.runUntilDone(instance);
  expect(winners).toEqual(['earlier', 'earlier']);
});

it('keeps time, chance and ids stable on replay, and writes no log line twice', async () => {
  const seen = [];
  const { kit, instance } = await run(async (ctx) => {
    await ctx.sleep('first', 10);
    seen.push([ctx.now(), ctx.random(), ctx.uuid()]);
    ctx.log('between');
    await ctx.sleep('second', 10);
    ctx.log.warn('after');
  });
  await kit.advance(15);
  kit.restart();
  await kit.runUntilDone(instance);
  expect(seen).toEqual([
    seen[0],
    [kit.now - 10, expect.any(Number), expect.stringMatching(/^\w{8}-\w{4}-4\w{3}-[89ab]\w{3}-\w{12}$/)],
  ]);
  expect([kit.logs('between').length, kit.logs('after').length]).toEqual([1, 1]);
});

describe('code that no longer matches the journal', () => {
  const flow = (...names) =>
    fromWorkflow(async ({ ctx }) => {
      for (const name of names)
        await (name === 'nap' ? ctx.sleep(name, MINUTE_MS) : ctx.step(name, () => name));
      return names;
    });

  it.each([
    [
      ['a', 'renamed', 'nap'],
      'operation 2 is the task "b" in the journal, but the code asks for the task "renamed"',
    ],
    [['a', 'nap'], 'operation 2 is the task "b" in the journal, but the code asks for the timer "nap"'],
    [['a', 'b', 'c'], 'operation 3 is the timer "nap" in the journal, but the code asks for the task "c"'],
    [['a'], 'operation 2 is the task "b" in the journal, but the code does not ask for it'],
  ])('%j pauses the instance until it is rolled back', async (names, cause) => {
    const { kit, instance } = await start(flow('a', 'b', 'nap'));
    const before = await instance.export();
    kit.deploy({ subject: flow(...names) });
    await kit.advance(2 * MINUTE_MS);
    expect(await instance.get()).toMatchObject({
      status: 'paused',
      error: { message: expect.stringContaining(cause) },
    });
    expect(await instance.export()).toEqual(before);
    kit.deploy({ subject: flow('a', 'b', 'nap', 'added') });
    await kit.advance(MINUTE_MS);
    expect(kit.attempts().map(({ name }) => name)).toEqual(['a', 'b', 'added']);
  });
});
