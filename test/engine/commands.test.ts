import * as v from 'valibot';
import { describe, expect, it, vi } from 'vitest';
import { assign, createMachine } from 'xstate';
import { z } from 'zod';
import { MINUTE_MS, start } from './start.ts';

const counter = createMachine({
  context: ({ input }) => ({ count: input?.from ?? 0, pin: 'secret' }),
  initial: 'open',
  states: {
    open: {
      on: {
        ADD: {
          guard: ({ event }) => event.amount !== 0,
          actions: assign({ count: ({ context, event }) => context.count + (event.amount ?? 1) }),
        },
        CLOSE: 'closing',
      },
    },
    closing: { tags: 'busy', after: { 0: 'closed' } },
    closed: { type: 'final' },
  },
});

it('applies a key once, whatever the order of members, after a restart and after the ending', async () => {
  const { kit, instance } = await start(counter);
  await instance.send({ type: 'ADD', amount: 2 }, { idempotencyKey: 'a' });
  await instance.send({ type: 'CLOSE' });
  kit.restart();
  expect(await instance.send({ amount: 2, type: 'ADD' }, { idempotencyKey: 'a' })).toMatchObject({
    replayed: true,
    status: 'done',
    context: { count: 2 },
  });
  await expect(instance.send({ type: 'ADD', amount: 3 }, { idempotencyKey: 'a' })).rejects.toMatchObject({
    code: 'idempotency_key_reused',
  });
});

it('says why an event was not taken, and what would be', async () => {
  const { instance } = await start(counter);
  const details = { nextEvents: ['ADD', 'CLOSE'] };
  await expect(instance.send({ type: 'NOPE' })).rejects.toMatchObject({
    code: 'event_not_accepted',
    details,
  });
  await expect(instance.send({ type: 'ADD', amount: 0 })).rejects.toThrow(/guard refused/);
  await expect(instance.send({ type: 'xstate.stop' })).rejects.toMatchObject({ code: 'reserved_event_type' });
  expect((await instance.get()).seq).toBe(1);
});

it.each([
  [
    'zod, by type',
    {
      input: z.object({ from: z.number().default(5) }),
      events: { ADD: z.object({ amount: z.coerce.number().positive() }) },
    },
  ],
  [
    'valibot, for all types, async',
    {
      input: v.object({ from: v.optional(v.number(), 5) }),
      events: v.objectAsync({
        type: v.literal('ADD'),
        amount: v.pipeAsync(
          v.unknown(),
          v.transform(Number),
          v.checkAsync(async (n) => n > 0),
        ),
      }),
    },
  ],
])('gives the machine what its schemas return: %s', async (_, schemas) => {
  const { kit, instance } = await start(counter, { schemas, input: {} });
  expect((await instance.send({ type: 'ADD', amount: '2' })).context.count).toBe(7);
  await expect(instance.send({ type: 'ADD', amount: -1 })).rejects.toMatchObject({
    code: 'invalid_event',
    details: { issues: [{ path: 'amount' }] },
  });
  await expect(instance.send({ type: 'CLOSE' })).rejects.toMatchObject({ code: 'invalid_event' });
  await expect(kit.instance('subject', 'two').create({ input: { from: 'x' } })).rejects.toMatchObject({
    code: 'invalid_input',
  });
});

it('refuses a type that has no schema and no transition as not accepted', async () => {
  const { instance } = await start(counter, { schemas: { events: { ADD: z.object({}) } } });
  await expect(instance.send({ type: 'constructor' })).rejects.toMatchObject({
    code: 'event_not_accepted',
    details: { nextEvents: ['ADD'] },
  });
});

it('shows only the public context, now and at any seq', async () => {
  const { instance } = await start(counter, { publicContext: ({ count }) => ({ count }) });
  await instance.send({ type: 'ADD' });
  await instance.send({ type: 'CLOSE' });
  const views = await Promise.all([1, 2, 3].map((seq) => instance.get({ seq })));
  expect(views.map(({ value, context, tags, nextEvents }) => [value, context, tags, nextEvents])).toEqual([
    ['open', { count: 0 }, [], ['ADD', 'CLOSE']],
    ['open', { count: 1 }, [], ['ADD', 'CLOSE']],
    ['closing', { count: 1 }, ['busy'], []],
  ]);
  await expect(instance.get({ seq: 99 })).rejects.toMatchObject({ code: 'not_found' });
});

it('lets a waiter see a state that lasts one turn, and tells the others why they wait in vain', async () => {
  const { kit, instance } = await start(counter);
  const waits = [['tag:busy'], ['state:closing'], ['done'], ['state:constructor'], ['done', 10]].map(
    ([until, timeoutMs]) =>
      instance.waitFor(until, { timeoutMs }).then(
        ({ value }) => value,
        ({ code }) => code,
      ),
  );
  await kit.advance(10);
  await instance.send({ type: 'CLOSE' });
  await kit.advance(10);
  expect(await Promise.all(waits)).toEqual([
    'closing',
    'closing',
    'closed',
    'instance_ended',
    'wait_timeout',
  ]);
});

it('tells the commit hook of each turn, survives its failure, and logs no payload', async () => {
  const onCommit = vi.fn(() => Promise.reject(new Error('metrics are down')));
  const { kit, instance } = await start(counter, { onCommit, log: { level: 'debug' } });
  await instance.send({ type: 'ADD', card: '4242' });
  await kit.runUntilIdle();
  expect(onCommit.mock.calls.map(([{ entry }]) => entry.name)).toEqual(['create', 'ADD']);
  expect(kit.logs('Turn committed.')[1]).toMatchObject({
    machine: 'subject',
    instance: 'one',
    seq: 2,
    event: 'ADD',
  });
  expect(kit.logs('The onCommit hook threw.')).toHaveLength(2);
  expect(JSON.stringify(kit.logs())).not.toMatch(/4242|secret/);
});

describe('a bounded history', () => {
  it('keeps the newest turns and their keys, and forgets the older', async () => {
    const { kit, instance, history } = await start(counter, { historyLimit: 20 });
    for (let n = 0; n < 100; n++) await instance.send({ type: 'ADD' }, { idempotencyKey: `key ${n}` });
    kit.restart();
    await kit.advance(MINUTE_MS);
    const seqs = (await history()).map(({ seq }) => seq);
    expect(seqs.length).toSatisfy((length) => length >= 20 && length <= 27);
    expect((await instance.get({ seq: seqs[0] })).context.count).toBe(seqs[0] - 1);
    expect((await instance.send({ type: 'ADD' }, { idempotencyKey: 'key 80' })).replayed).toBe(true);
    expect((await instance.send({ type: 'ADD' }, { idempotencyKey: 'key 0' })).context.count).toBe(101);
  });
});
