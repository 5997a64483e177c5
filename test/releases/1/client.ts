import { expect, it, onTestFinished } from 'vitest';
import { createClient, DurachartError } from '../../fixtures/release-1/client.js';
import { eventually } from './calls.ts';

/** A page that was built with release 1, and calls today's Worker. */
export function servesTheClient({ server }) {
  const clientWith = (options) => createClient({ url: server().url, token: 'admin', ...options });
  const add = { type: 'add', amount: 3 };

  async function created(id, options) {
    const order = clientWith(options).instance('order', id);
    expect(await order.create({ input: { customer: id } })).toMatchObject({ id, created: true });
    return order;
  }

  function follow(subscription) {
    onTestFinished(subscription.subscribe(() => {}));
    return (snapshot) => eventually(subscription.getSnapshot).toMatchObject(snapshot);
  }

  it('creates, sends, reads, waits and pages the history', async () => {
    const order = await created('a/b ?#%é');
    const ended = order.waitFor('done');
    expect(await order.send(add, { idempotencyKey: 'key' })).not.toHaveProperty('replayed');
    expect(await order.send(add, { idempotencyKey: 'key' })).toMatchObject({ replayed: true, seq: 2 });
    await order.send({ type: 'finish' });
    expect((await ended).output).toEqual({ total: 3 });
    expect((await order.get({ seq: 1 })).context.count).toBe(0);
    expect(await order.history({ after: 1, limit: 1 })).toMatchObject({
      entries: [{ name: 'add' }],
      next: 2,
    });
  });

  it('applies a write once when its answer is lost', async () => {
    let calls = 0;
    async function losingSecondAnswer(url, init) {
      const response = await fetch(url, init);
      if (++calls === 2) throw new TypeError('fetch failed');
      return response;
    }
    const order = await created('lossy', { fetch: losingSecondAnswer });
    expect(await order.send(add)).toMatchObject({ seq: 2, context: { count: 3 } });
    expect(calls).toBe(3);
  });

  it('rejects with the code and the details of a refusal', async () => {
    const order = await created('refusing');
    await expect(order.waitFor('done', { timeoutMs: 1 })).rejects.toMatchObject({ code: 'wait_timeout' });
    await order.send({ type: 'bake' });
    const error = await order.send(add).catch((refusal) => refusal);
    expect(error).toBeInstanceOf(DurachartError);
    expect(error).toMatchObject({ code: 'event_not_accepted', details: { nextEvents: ['finish'] } });
  });

  it('does all that an operator does', async () => {
    const order = await created('operated');
    expect((await order.pause({ reason: 'audit' })).status).toBe('paused');
    expect((await order.patchContext({ count: 7 }, { expectedSeq: 2 })).context.count).toBe(7);
    expect((await order.resume()).status).toBe('active');
    const copy = clientWith().instance('order', 'copied');
    expect(await copy.import(await order.export())).toMatchObject({ created: true, context: { count: 7 } });
    expect((await order.fireTimer((await order.pending()).timers[0].id)).value).toBe('late');
    expect((await order.cancel({ reason: 'why' })).status).toBe('stopped');
    expect(await order.delete()).toMatchObject({ deleted: true });

    await copy.send({ type: 'bake' });
    const hasFailed = (times) =>
      eventually(async () => (await copy.history()).entries.filter(({ retryAt }) => retryAt).length).toBe(
        times,
      );
    await hasFailed(1);
    await copy.retry();
    await hasFailed(2);
    await copy.retry({ job: (await copy.pending()).tasks[0].id });
    await hasFailed(3);
    expect((await copy.terminate({ reason: 'why' })).status).toBe('stopped');
  });

  it('lists, counts and calls any route', async () => {
    await created('listed');
    const client = clientWith();
    const filters = { status: 'active', attributes: { customer: 'listed' }, limit: 1 };
    await eventually(() => client.list('order', filters)).toMatchObject({ instances: [{ id: 'listed' }] });
    expect((await client.count('order', { status: 'active' })).byState.open).toBeGreaterThan(0);
    expect(await client.request('POST', '/query', { body: 'SELECT 1 AS one' })).toEqual([{ one: 1 }]);
  });

  it('follows an instance by its socket, from before it exists', async () => {
    const order = clientWith().instance('order', 'followed');
    const shows = follow(order);
    await shows({ view: undefined, error: { code: 'instance_not_found' } });
    await order.create();
    const showsByPath = follow(clientWith().subscription('/machines/order/followed'));
    for (const each of [shows, showsByPath]) await each({ connected: true, view: { seq: 1 } });
    await order.send(add);
    for (const each of [shows, showsByPath])
      await each({ connected: true, view: { seq: 2, context: { count: 3 } } });
  });

  it('tells a subscriber that its token is refused', async () => {
    const shows = follow(clientWith({ token: 'wrong' }).instance('order', 'open'));
    await shows({ connected: false, error: { code: 'unauthorized' } });
  });
}
