import { abortAllDurableObjects, runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { getInstance } from 'durachart';
import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { signWebhook } from '../../src/messaging/webhook.ts';
import { parkedLimits, runParked } from '../../src/object/parked.ts';
import worker, { wire } from './worker.ts';

const traceparent = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
const eventually = (read) => expect.poll(read, { timeout: 60_000 });
const message = (subject, more) => ({
  specversion: '1.0',
  id: crypto.randomUUID(),
  source: '/test',
  type: 'ADD',
  subject,
  ...more,
});

async function call(method, path, { token = 'admin', body, headers } = {}) {
  const init = { method, body, headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers } };
  const response = await worker.fetch(new Request(`https://example.com${path}`, init), env, {});
  return { status: response.status, ...(response.status !== 204 && (await response.json())) };
}
const post = (event, headers, path = '/event') =>
  call('POST', path, { token: env.WEBHOOK_SECRET, body: JSON.stringify(event), headers });
const parkedAbout = async (subject) =>
  (await call('GET', '/parked?limit=1000')).messages.filter((each) => each.message?.subject === subject);

async function create(namespace = env.TALLY, id = crypto.randomUUID()) {
  const instance = getInstance(namespace, id);
  await instance.create();
  return { id, instance, total: async () => (await instance.get()).context.total };
}

describe('POST /event', () => {
  it('applies a message once, across a restart and after the ending', async () => {
    const { id, total } = await create();
    const add = message(id, { data: { amount: 5 } });
    expect(await post(add)).toEqual({ status: 200, outcome: 'applied' });
    await abortAllDurableObjects();
    expect((await post({ ...add, data: { amount: 6 } })).outcome).toBe('duplicate');
    expect((await post({ ...add, source: '/other' })).outcome).toBe('applied');
    expect((await post(message(id, { type: 'NEVER' }))).outcome).toBe('ignored');
    await post(message(id, { type: 'CLOSE' }));
    expect((await post(add)).outcome).toBe('duplicate');
    expect(await post(message(id))).toEqual({ status: 200, outcome: 'ignored' });
    expect(await total()).toBe(10);
  });

  it('takes a signed event in binary mode, with its trace', async () => {
    const { id, instance, total } = await create();
    const body = new TextEncoder().encode('{"amount":3}');
    const attributes = Object.entries(message(id, { traceparent })).map(([name, text]) => [
      `ce-${name}`,
      text,
    ]);
    const headers = {
      ...Object.fromEntries(attributes),
      ...(await signWebhook([env.WEBHOOK_SECRET], 'm', body, Date.now())),
    };
    expect((await call('POST', '/event', { token: '', body, headers })).outcome).toBe('applied');
    expect(await total()).toBe(3);
    expect((await instance.history()).entries.at(-1).traceparent).toBe(traceparent);
  });

  it('takes the request’s trace for an event that has none', async () => {
    const { id, instance } = await create();
    await post(message(id), { traceparent });
    expect((await instance.history()).entries.at(-1).traceparent).toBe(traceparent);
  });

  it('is closed to the admin token, as the parked messages are to the webhook secret', async () => {
    const { id, total } = await create();
    expect((await call('POST', '/event', { body: JSON.stringify(message(id)) })).status).toBe(401);
    for (const [method, path] of [
      ['GET', '/parked'],
      ['POST', '/parked/1/replay'],
      ['DELETE', '/parked/1'],
    ]) {
      expect((await call(method, path, { token: env.WEBHOOK_SECRET })).status).toBe(401);
    }
    expect([await total(), await parkedAbout(id)]).toEqual([0, []]);
  });

  it('answers each member of a batch, and 503 while one of its instances is paused', async () => {
    const [running, paused] = [await create(), await create()];
    await paused.instance.pause();
    const batch = [message(paused.id), message(running.id), 'junk'];
    const headers = { 'content-type': 'application/cloudevents-batch+json' };
    expect(await post(batch, headers)).toMatchObject({ status: 503, code: 'unavailable' });
    await paused.instance.resume();
    const { results } = await post(batch, headers);
    expect(results.map(({ outcome }) => outcome)).toEqual(['applied', 'duplicate', 'parked']);
    expect([await running.total(), await paused.total()]).toEqual([1, 1]);
    expect(await post([], headers)).toEqual({ status: 200, results: [] });
  });

  it('creates an instance where the route allows, and loses none of the messages that race to', async () => {
    const messages = Array.from({ length: 10 }, () => message('raced', { type: 'START' }));
    const answers = await Promise.all([...messages, ...messages].map((each) => post(each)));
    expect(answers.filter(({ outcome }) => outcome === 'applied')).toHaveLength(10);
    expect(answers.filter(({ outcome }) => outcome === 'duplicate')).toHaveLength(10);
    expect((await getInstance(env.TICKET, 'raced').get()).context.total).toBe(10);
  });

  it('answers 200 to any authentic message, and lets none that is not ADD change the instance', async () => {
    const { id, total } = await create();
    const junk = fc.dictionary(
      fc.constantFrom('id', 'source', 'subject', 'time', 'data', 'data_base64', 'x'),
      fc.jsonValue(),
    );
    const type = fc.constantFrom('RESET', 'BREAK', 'NEVER', 'xstate.stop', '');
    const property = fc.asyncProperty(junk, type, async (more, type) => {
      const { status, outcome } = await post(message(id, { ...more, type }));
      expect([status, outcome]).toEqual([200, expect.stringMatching(/^(parked|ignored)$/)]);
    });
    await post(message(id));
    await fc.assert(property, { seed: 6, numRuns: 100 });
    expect(await total()).toBe(1);
  });
});

describe('parked messages', () => {
  it('keeps one copy of a message for a missing instance, and replays it once that exists', async () => {
    const early = message('late');
    expect(await post(early)).toMatchObject({ status: 200, outcome: 'parked', reason: expect.any(String) });
    await post(early);
    const [parked, ...copies] = await parkedAbout('late');
    expect([parked.message, copies]).toEqual([early, []]);
    const replay = () => call('POST', `/parked/${parked.id}/replay`);
    expect((await replay()).outcome).toBe('parked');
    expect(await parkedAbout('late')).toEqual([parked]);
    const { total } = await create(env.TALLY, 'late');
    expect((await replay()).outcome).toBe('applied');
    expect([await total(), await parkedAbout('late'), (await replay()).status]).toEqual([1, [], 404]);
  });

  it('pages through them, and discards', async () => {
    for (const _ of [1, 2, 3]) await post(message('paged'), {}, '/event?dead-letter=q');
    const [first, second, third] = await parkedAbout('paged');
    const page = await call('GET', `/parked?limit=1&cursor=${first.id}`);
    expect(page).toMatchObject({ messages: [second], next: second.id });
    expect((await call('DELETE', `/parked/${second.id}`)).status).toBe(204);
    expect(await call('GET', `/parked?cursor=${first.id}`)).toMatchObject({
      messages: [third],
      next: null,
      total: page.total - 1,
    });
    for (const query of ['limit=0', 'limit=1001', 'cursor=x']) {
      expect((await call('GET', `/parked?${query}`)).status).toBe(400);
    }
  });

  it('drops the oldest at the bound, and cuts a message that no row could hold', async () => {
    await runInDurableObject(env.TALLY.getByName('\u0001bounded'), async (_, { storage }) => {
      const run = async (request) => JSON.parse(await runParked(storage, JSON.stringify(request)));
      for (let n = 0; n < parkedLimits.messages; n++) await run({ type: 'park', message: n, reason: '' });
      const { id, dropped } = await run({ type: 'park', message: '\0'.repeat(1e6), reason: '' });
      const { messages, total } = await run({ type: 'list', after: 0, limit: 1 });
      expect([dropped, total, messages[0].message]).toEqual([1, parkedLimits.messages, 1]);
      const { message: cut, envelope } = await run({ type: 'get', id: Number(id) });
      expect([cut.truncated.length, envelope.isCut]).toEqual([65_536, true]);
    });
  });

  it('takes in what a queue gave up on', async () => {
    const { id, instance, total } = await create();
    await instance.pause();
    await env.WORK.send(message(id));
    await eventually(() => parkedAbout(id)).toMatchObject([
      { reason: expect.stringContaining('dead-letter') },
    ]);
    const replay = async () => call('POST', `/parked/${(await parkedAbout(id))[0].id}/replay`);
    expect((await replay()).status).toBe(503);
    await instance.resume();
    expect([(await replay()).outcome, await total()]).toEqual(['applied', 1]);
  });
});

describe('publishing', () => {
  const attemptsAbout = (subject) => wire.attempts.filter(({ event }) => event.subject === subject);

  it('sends the same event through retries and a restart, and the trace arrives with it', async () => {
    const [sender, target] = [await create(env.SENDER), await create()];
    wire.failing.add(target.id);
    const add = { type: 'ADD', subject: target.id, data: { amount: 7 } };
    await sender.instance.send({ type: 'SEND', message: add }, { traceparent });
    await eventually(() => attemptsAbout(target.id).length).toBeGreaterThan(1);
    await abortAllDurableObjects();
    wire.failing.delete(target.id);
    await sender.instance.waitFor('state:idle');
    await eventually(target.total).toBe(7);
    const [{ event }, ...others] = attemptsAbout(target.id);
    expect(event).toMatchObject({ ...add, source: '/machines/sender', traceparent });
    expect(others.map((each) => each.event)).toEqual(others.map(() => event));
    expect((await target.instance.history()).entries.at(-1).traceparent).toBe(traceparent);

    await sender.instance.send({ type: 'SEND', message: add });
    await eventually(target.total).toBe(14);
  });

  it.each([{ type: '' }, { type: 'ADD', data: 'x'.repeat(128_000) }])(
    'does not retry what can never be sent',
    async (bad) => {
      const { instance } = await create(env.SENDER);
      await instance.send({ type: 'SEND', message: bad });
      expect((await instance.waitFor('state:failed')).value).toBe('failed');
    },
  );

  it('publishes each change of state in order, after an outage and a restart', async () => {
    const id = crypto.randomUUID();
    wire.failing.add(id);
    const { instance } = await create(env.SENDER, id);
    for (const type of ['REST', 'NOTHING', 'WAKE']) await instance.send({ type });
    await eventually(() => attemptsAbout(id).length).toBeGreaterThan(0);
    await abortAllDurableObjects();
    wire.failing.delete(id);
    await instance.get();
    const published = () => attemptsAbout(id).flatMap(({ event, failed }) => (failed ? [] : [event]));
    await eventually(() => published().map(({ data }) => [data.seq, data.value])).toEqual([
      [1, 'idle'],
      [2, 'resting'],
      [4, 'idle'],
    ]);
    expect(published()[0]).toEqual(attemptsAbout(id)[0].event);
  });
});
