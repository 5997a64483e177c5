import { runDurableObjectAlarm } from 'cloudflare:test';
import { fromStep } from 'durachart';
import { expect, it, vi } from 'vitest';
import { createMachine, enqueueActions, fromPromise } from 'xstate';
import { eventually, subject } from './subject.ts';

const HOUR_MS = 3_600_000;
const after = (delayMs, actions) =>
  createMachine({
    initial: 'a',
    states: { a: { after: { [delayMs]: { target: 'b', actions } } }, b: { type: 'final' } },
  });

it('runs work that the alarm handler schedules for the present moment', async () => {
  const reached = vi.fn();
  const states = { end: { entry: reached } };
  for (let step = 0; step < 12; step++)
    states[step] = { after: { [step % 2]: step === 11 ? 'end' : String(step + 1) } };
  await subject(createMachine({ initial: '0', states })).create();
  await eventually(() => expect(reached).toHaveBeenCalledOnce());
});

it('loads a cold object before firing, and fires once however often the alarm rings', async () => {
  const fired = vi.fn();
  const cold = subject(after(500, fired));
  await cold.create();
  await cold.inside((state) => state.storage.deleteAlarm());
  const dueAt = Date.now() + 500;
  await cold.evict();
  await eventually(() => expect(Date.now()).toBeGreaterThan(dueAt));
  await Promise.all([cold.inside((_, object) => Promise.all([object.alarm(), object.alarm()])), cold.get()]);
  expect(fired).toHaveBeenCalledOnce();
  expect(await cold.get()).toMatchObject({ status: 'done', seq: 2 });
});

it('fires nothing early when the alarm does ring early', async () => {
  const early = subject(after(HOUR_MS));
  await early.create();
  const at = await early.alarm();
  expect(await runDurableObjectAlarm(early.stub())).toBe(true);
  expect(await early.get()).toMatchObject({ value: 'a', seq: 1 });
  expect(await early.alarm()).toBe(at);
});

it('rebuilds a lost alarm from what is stored', async () => {
  const lost = subject(after(HOUR_MS));
  await lost.create();
  const at = await lost.alarm();
  await lost.inside((state) => state.storage.deleteAlarm());
  await lost.evict();
  await lost.get();
  expect(await lost.alarm()).toBe(at);
});

it('sets its own alarm again after each of more failures than the platform would retry', async () => {
  const failing = subject(after(1000));
  await failing.create();
  const dueAt = Date.now() + 1000;
  let broken = true;
  await failing.inside(({ storage: { sql } }) => {
    const exec = sql.exec.bind(sql);
    sql.exec = (query, ...values) => {
      if (broken && query.startsWith('INSERT')) throw new Error('the disk is full');
      return exec(query, ...values);
    };
  });
  await eventually(() => expect(Date.now()).toBeGreaterThan(dueAt));
  for (let failure = 0; failure < 8; failure++) {
    await eventually(async () => expect(await runDurableObjectAlarm(failing.stub())).toBe(true));
  }
  expect((await failing.stored()).durachart_journal).toHaveLength(1);
  broken = false;
  await eventually(async () => expect((await failing.stored()).durachart_journal).toHaveLength(2));
});

it('does not add rows for a timer or a backoff with each crash', async () => {
  const flaky = fromStep(() => Promise.reject(new Error('down')), {
    retry: { initialDelayMs: HOUR_MS, jitter: 'none' },
  });
  const crashing = subject(
    createMachine({ invoke: { src: flaky }, after: { [2 * HOUR_MS]: { actions: () => {} } } }),
  );
  await crashing.create();
  await eventually(async () => expect((await crashing.get()).seq).toBe(2));
  const before = await crashing.stored();
  for (let crash = 0; crash < 5; crash++) {
    await crashing.crash();
    expect(await crashing.pending()).toMatchObject({ timers: [{}], tasks: [{ attempt: 1 }] });
  }
  expect(await crashing.stored()).toEqual(before);
});

it('keeps one pending task however often it is cut off', async () => {
  const work = vi.fn(() => new Promise(() => {}));
  const crashing = subject(createMachine({ invoke: { src: fromPromise(work) } }));
  await crashing.create();
  for (let attempt = 1; attempt <= 4; attempt++) {
    expect((await crashing.pending()).tasks).toMatchObject([{ id: 3, attempt }]);
    await crashing.crash();
  }
  await crashing.terminate();
});

it('can be evicted during a long backoff, with the alarm at its end', async () => {
  const flaky = fromStep(() => Promise.reject(new Error('down')), {
    retry: { initialDelayMs: HOUR_MS, jitter: 'none' },
  });
  const resting = subject(createMachine({ invoke: { src: flaky } }));
  await resting.create();
  await eventually(async () => expect((await resting.get()).seq).toBe(2));
  const { retryAt } = (await resting.history()).entries[1];
  // An eviction waits for timers and promises that are pending, so it shows that there are none.
  await resting.evict();
  await runDurableObjectAlarm(resting.stub());
  await eventually(async () => expect(await resting.alarm()).toBe(retryAt));
});

it('leaves no data and no alarm after cleaning up inside the alarm', async () => {
  const kept = subject(after(50), { retentionMs: 50 });
  await kept.create({ idempotencyKey: 'key' });
  await eventually(async () => expect(await kept.stored()).toEqual({}));
  await eventually(async () => expect(await runDurableObjectAlarm(kept.stub())).toBe(false));
  await expect(kept.get()).rejects.toMatchObject({ code: 'instance_not_found' });
  expect([await kept.stored(), await kept.alarm()]).toEqual([{}, null]);
});

it('stores nothing for an instance whose creation is refused', async () => {
  const refused = subject(createMachine({ after: { 1000: {} }, entry: () => JSON.parse('{') }));
  await expect(refused.create()).rejects.toMatchObject({ code: 'machine_threw' });
  expect([await refused.stored(), await refused.alarm()]).toEqual([{}, null]);
});

it('fires 10,000 timers in deadline order, across an eviction', async () => {
  const fired = [];
  const many = subject(
    createMachine({
      entry: enqueueActions(({ enqueue }) => {
        for (let n = 0; n < 10_000; n++)
          enqueue.raise({ type: 'DUE', n: (n * 7919) % 10_000 }, { delay: 500 + ((n * 7919) % 10_000) / 10 });
      }),
      on: { DUE: { actions: ({ event }) => fired.push(event.n) } },
    }),
  );
  await many.create();
  await many.evict();
  await eventually(() => expect(fired).toHaveLength(10_000));
  expect(fired).toEqual(Array.from({ length: 10_000 }, (_, n) => n));
});

it.each([
  ['timers', { after: { 0: { target: 'a', reenter: true } } }],
  ['promises', { invoke: { src: fromPromise(async () => {}), onDone: { target: 'a', reenter: true } } }],
])('pauses a machine that loops through %s and never rests', async (_, a) => {
  const restless = subject(createMachine({ initial: 'a', states: { a } }));
  await restless.create();
  await eventually(async () => expect((await restless.get()).status).toBe('paused'));
  await restless.evict();
});
