import { CancelledError, fromStep, fromWorkflow, TerminalError, TimeoutError } from 'durachart';
import { createTestKit } from 'durachart/testing';
import { describe, expect, it, vi } from 'vitest';
import { createMachine } from 'xstate';
import { DAY_MS, MINUTE_MS, start } from './start.ts';

const saga = fromWorkflow(async ({ ctx }) => {
  await ctx.step('book', () => 'booked');
  ctx.compensate('unbook', () => {});
  await ctx.sleep('wait', DAY_MS);
  return 'slept';
});
const trip = createMachine({
  initial: 'a',
  states: {
    a: { invoke: { src: saga, onDone: 'b' } },
    b: { after: { [DAY_MS]: 'c' } },
    c: { type: 'final' },
  },
});
const names = (kit) => kit.attempts().map(({ name }) => name);

it.each([
  ['cancel', ['book', 'unbook']],
  ['terminate', ['book']],
])('%s stops the instance, also when it is paused, and runs %j', async (action, steps) => {
  const { kit, instance, history } = await start(trip);
  await instance.pause();
  kit.restart();
  expect((await instance[action]({ reason: 'fraud' })).error).toBeInstanceOf(CancelledError);
  await kit.advance(2 * DAY_MS);
  expect(names(kit)).toEqual(steps);
  expect(await instance.pending()).toMatchObject({
    view: { status: 'stopped', value: 'a' },
    timers: [],
    others: [],
  });
  expect((await history()).filter(({ kind }) => kind === 'admin')).toMatchObject([
    { name: 'pause' },
    { name: action, input: { reason: 'fraud' } },
  ]);
  await expect(instance[action]()).rejects.toMatchObject({ code: 'instance_ended' });
});

it('terminates an instance whose code is gone', async () => {
  const { kit, instance } = await start(trip);
  kit.deploy({ subject: createMachine({}) });
  await expect(instance.cancel()).rejects.toMatchObject({ code: 'instance_paused' });
  expect(await instance.terminate()).toMatchObject({ status: 'stopped' });
});

it('holds timers and results while paused, across a restart, and takes them on resume', async () => {
  let finish;
  const work = vi.fn(() => new Promise((resolve) => (finish = resolve)));
  const region = (a) => ({ initial: 'a', states: { a, b: { type: 'final' } } });
  const { kit, instance } = await start(
    createMachine({
      type: 'parallel',
      states: {
        timer: region({ after: { 10: 'b' } }),
        task: region({ invoke: { src: fromStep(work), onDone: 'b' } }),
      },
    }),
  );
  await instance.pause();
  finish();
  await kit.advance(DAY_MS);
  kit.restart();
  expect(await instance.get()).toMatchObject({ status: 'paused', value: { timer: 'a', task: 'a' } });
  expect((await instance.resume()).status).toBe('done');
  expect(work).toHaveBeenCalledOnce();
});

it('fires a sleep and an after now, once', async () => {
  const { kit, instance } = await start(trip);
  for (const value of ['b', 'c']) {
    const [{ id }] = await kit.timers(instance);
    await instance.fireTimer(id);
    await kit.runUntilIdle();
    expect((await instance.get()).value).toBe(value);
    await expect(instance.fireTimer(id)).rejects.toMatchObject({ code: 'not_found' });
  }
});

describe('retry', () => {
  it('makes the next attempt of a task that is backing off', async () => {
    const { kit, instance } = await start(
      fromStep(({ attempt }) => (attempt === 1 ? JSON.parse('{') : 'ok'), { retry: () => DAY_MS }),
    );
    expect(await kit.steps(instance)).toMatchObject([
      { attempt: 1, dueAt: kit.now + DAY_MS, error: { name: 'SyntaxError' } },
    ]);
    await instance.retry();
    await kit.runUntilIdle();
    expect((await instance.get()).output).toBe('ok');
    await expect(instance.retry()).rejects.toMatchObject({ code: 'conflict' });
  });

  const flaky = ({ attempt }) => (attempt < 3 ? Promise.reject(new TerminalError('no')) : 'ok');

  it.each([
    [
      'a machine',
      createMachine({
        initial: 'a',
        states: { a: { invoke: { src: fromStep(flaky), onDone: 'b' } }, b: { type: 'final' } },
      }),
    ],
    [
      'a workflow',
      fromWorkflow(async ({ ctx }) => [await ctx.step('first', () => 1), await ctx.step('flaky', flaky)]),
    ],
  ])('brings %s back from the failure that ended it, with the same key', async (_, logic) => {
    const { kit, instance } = await start(logic);
    for (let retries = 0; retries < 2; retries++) {
      expect((await instance.get()).status).toBe('error');
      await instance.retry();
      await kit.advance(1);
    }
    expect(await instance.get()).toSatisfy((view) => view.status === 'done' && !('error' in view));
    const attempts = kit.attempts().filter(({ name }) => name !== 'first');
    expect([
      attempts.length,
      new Set(attempts.map(({ idempotencyKey }) => idempotencyKey)).size,
      kit.attempts().length <= 4,
    ]).toEqual([3, 1, true]);
  });

  it('refuses once undo steps have run', async () => {
    const { instance } = await start(
      fromWorkflow(async ({ ctx }) => (ctx.compensate('undo', () => {}), ctx.step('flaky', flaky))),
    );
    await expect(instance.retry()).rejects.toMatchObject({ code: 'conflict' });
  });
});

it('patches the context only at the expected seq', async () => {
  const { instance } = await start(createMachine({ context: { a: 1, b: 2 } }));
  await expect(instance.patchContext({ a: 3 }, { expectedSeq: 2 })).rejects.toMatchObject({
    code: 'conflict',
    details: { seq: 1 },
  });
  expect(await instance.patchContext({ a: 3 }, { expectedSeq: 1 })).toMatchObject({
    seq: 2,
    context: { a: 3, b: 2 },
  });
});

it('moves an instance whole to another deployment, where it goes on with no request', async () => {
  const { instance, history } = await start(trip);
  await instance.pause({ idempotencyKey: 'kept' });
  await instance.resume();
  const data = JSON.parse(JSON.stringify(await instance.export()));
  const kit = createTestKit({ machines: { elsewhere: trip } });
  const moved = kit.instance('elsewhere', 'two');
  expect(await moved.import(data)).toMatchObject({ machine: 'elsewhere', id: 'two', value: 'a' });
  expect((await moved.history()).entries.slice(0, -1)).toEqual(await history());
  expect((await moved.pause({ idempotencyKey: 'kept' })).replayed).toBe(true);
  await expect(moved.import(data)).rejects.toMatchObject({ code: 'instance_exists' });
  kit.restart();
  await kit.advance(2 * DAY_MS);
  expect((await moved.history()).entries.at(-1)).toMatchObject({ status: 'done', at: kit.now });
  expect(kit.attempts()).toEqual([]);
});

it('cancels an instance at its execution timeout, with its undo steps', async () => {
  const { kit, instance } = await start(trip, { executionTimeoutMs: MINUTE_MS });
  kit.restart();
  await kit.advance(MINUTE_MS);
  expect(names(kit)).toEqual(['book', 'unbook']);
  expect(await instance.get()).toMatchObject({ status: 'error', error: expect.any(TimeoutError) });
});

it.each([
  ['done', (kit) => kit.advance(2 * DAY_MS)],
  ['stopped', (_, instance) => instance.cancel()],
])('deletes an instance that is %s after its retention, and frees its id', async (status, end) => {
  const { kit, instance } = await start(trip, { retentionMs: DAY_MS });
  await end(kit, instance);
  await kit.advance(DAY_MS - 1);
  expect((await instance.get()).status).toBe(status);
  kit.restart();
  await kit.advance(1);
  await expect(instance.get()).rejects.toMatchObject({ code: 'instance_not_found' });
  expect(await instance.create()).toMatchObject({ created: true, seq: 1 });
});
