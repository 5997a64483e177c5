import { env } from 'cloudflare:workers';
import { describe, expect, it } from 'vitest';
import { DurachartError, getInstance } from 'durachart';

const fresh = (namespace = env.COUNTER) => getInstance(namespace, crypto.randomUUID());

it('creates, sends, waits and reads, keeping values as they are', async () => {
  const counter = fresh();
  const first = await counter.create({ input: { start: 1 }, event: { type: 'add' } });
  expect(first).toMatchObject({ machine: 'counter', id: counter.id, context: { count: 2 }, created: true });
  const note = new Map([[1n, new Date(5)]]);
  expect(await counter.send({ type: 'note', note }, { idempotencyKey: 'k' })).not.toHaveProperty('replayed');
  expect(await counter.send({ type: 'note', note }, { idempotencyKey: 'k' })).toMatchObject({
    replayed: true,
  });
  const done = counter.waitFor('done', { timeoutMs: 60_000 });
  await counter.send({ type: 'finish' });
  expect(await done).toMatchObject({ output: { total: 2 }, context: { note } });
  expect((await counter.get({ seq: first.seq })).context).toEqual({ count: 2 });
  expect((await counter.history({ after: first.seq, limit: 1 })).entries).toMatchObject([{ name: 'note' }]);
});

it('repairs', async () => {
  const counter = fresh();
  await counter.create({ event: { type: 'nap' } });
  expect((await counter.pause({ reason: 'looking' })).status).toBe('paused');
  const { seq } = await counter.resume();
  expect((await counter.patchContext({ count: 7 }, { expectedSeq: seq })).context.count).toBe(7);
  expect((await counter.fireTimer((await counter.pending()).timers[0].id)).value).toBe('counting');
  await counter.send({ type: 'work' });
  await expect.poll(async () => (await counter.pending()).tasks[0].error, { timeout: 60_000 }).toBeDefined();
  await counter.retry();
  await counter.waitFor('state:counting', { timeoutMs: 60_000 });
  const data = await counter.export();
  expect((await counter.cancel()).status).toBe('stopped');
  expect(await counter.delete()).toEqual({ deleted: true });
  expect(await counter.import(data)).toMatchObject({ status: 'active', context: { count: 7 } });
  expect((await counter.terminate()).status).toBe('stopped');
});

it('rejects with typed refusals', async () => {
  await expect(fresh().get()).rejects.toBeInstanceOf(DurachartError);
  expect(() => getInstance(env.COUNTER, '')).toThrow('id');
  expect(() => getInstance(env.MISSPELT, 'a')).toThrow('binding');
});

describe('when the platform fails a call', () => {
  /** The first `failures` calls throw an error with these flags, before the object has the command or after. */
  async function failing(failures, flags, when) {
    const direct = fresh();
    await direct.create();
    const seen = { calls: 0 };
    const stubOf = (objectId) => ({
      async command(...args) {
        const fails = ++seen.calls <= failures;
        const answer = fails && when === 'before' ? '' : await env.COUNTER.get(objectId).command(...args);
        if (fails) throw Object.assign(new Error('lost'), flags);
        return answer;
      },
    });
    const counter = getInstance(
      { idFromName: (name) => env.COUNTER.idFromName(name), get: stubOf },
      direct.id,
    );
    return { counter, outcome: async () => ({ ...seen, count: (await direct.get()).context.count }) };
  }

  it.each(['before', 'after'])('retries what is retryable %s delivery, and applies it once', async (when) => {
    const { counter, outcome } = await failing(2, { retryable: true }, when);
    expect(await counter.send({ type: 'add' })).not.toHaveProperty('replayed');
    expect(await outcome()).toEqual({ calls: 3, count: 1 });
  });

  it.each([
    ['overloaded', { retryable: true, overloaded: true }, 1],
    ['unavailable', {}, 1],
    ['unavailable', { retryable: true }, 4],
  ])('rejects as %s for %j after %i calls', async (code, flags, calls) => {
    const { counter, outcome } = await failing(Infinity, flags, 'before');
    await expect(counter.send({ type: 'add' })).rejects.toMatchObject({ code });
    expect(await outcome()).toEqual({ calls, count: 0 });
  });
});
