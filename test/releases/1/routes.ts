import { Webhook } from 'standardwebhooks';
import { expect, it } from 'vitest';
import { cloudEvent, eventually } from './calls.ts';

const HOUR_MS = 3_600_000;
const number = expect.any(Number);
const text = expect.any(String);
const add = { type: 'add', amount: 2 };

/** Each route is called with a token that opens only the route of that name. */
export function keepsRoutes({ call, read, created, listen }) {
  async function answerOf(name, method, path, options, status = 200) {
    const answer = await call(method, path, { token: `only:${name}`, ...options });
    expect({ name, status: answer.status }).toEqual({ name, status });
    return answer.body;
  }

  it('creates, sends, gets, waits and pages the history', async () => {
    const path = '/machines/order/a%2Fb';
    const body = { input: { customer: 'di' } };
    expect(await answerOf('create', 'PUT', path, { body }, 201)).toMatchObject({
      machine: 'order',
      id: 'a/b',
      version: '1',
      seq: 1,
      status: 'active',
      value: 'open',
      context: { customer: 'di', count: 0 },
      tags: ['editable'],
      nextEvents: expect.arrayContaining(['add', 'finish']),
    });
    await answerOf('create', 'PUT', path, { body });
    const traceparent = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
    const keyed = { body: add, headers: { 'idempotency-key': 'key', traceparent } };
    expect(await answerOf('send', 'POST', `${path}/events`, keyed)).toMatchObject({
      seq: 2,
      context: { count: 2 },
    });
    expect(await call('POST', `${path}/events`, keyed)).toMatchObject({
      headers: { 'idempotent-replayed': 'true' },
      body: { seq: 2 },
    });
    for (const query of ['', '?waitFor=state:open', '?waitFor=tag:editable&timeoutMs=1000'])
      expect(await answerOf('get', 'GET', path + query)).toMatchObject({ seq: 2 });
    const ended = answerOf('get', 'GET', `${path}?waitFor=done`);
    await call('POST', `${path}/events`, { body: { type: 'finish' } });
    expect(await ended).toMatchObject({ status: 'done', output: { total: 2 } });
    expect(await read(`${path}?seq=1`)).toMatchObject({ seq: 1, context: { count: 0 } });
    expect((await call('HEAD', path)).status).toBe(200);
    expect(await answerOf('history', 'GET', `${path}/history?after=1&limit=1`)).toMatchObject({
      entries: [
        {
          seq: 2,
          at: number,
          kind: 'event',
          name: 'add',
          status: 'active',
          value: 'open',
          event: add,
          key: 'key',
          traceparent,
          emitted: [{ type: 'added' }],
        },
      ],
      next: 2,
    });
  });

  it('sends views, emitted events and pongs on a socket, which a ticket or a token opens', async () => {
    const path = await created('order');
    const { ticket, expiresAt } = await answerOf('ticket', 'POST', `${path}/tickets`);
    expect(expiresAt).toBeGreaterThan(Date.now());
    const plain = await listen(`${path}/websocket`, { authorization: 'Bearer only:websocket' });
    const emitting = await listen(`${path}/websocket?ticket=${ticket}&emitted=true`);
    await call('POST', `${path}/events`, { body: add });
    await eventually(() => emitting.messages).toMatchObject([
      { seq: 1 },
      { seq: 2 },
      { emitted: { type: 'added' } },
    ]);
    plain.socket.send('ping');
    await eventually(() => plain.messages).toMatchObject([
      { seq: 1 },
      { seq: 2, context: { count: 2 } },
      'pong',
    ]);
  });

  it('pauses, patches, resumes and fires a timer', async () => {
    const path = await created('order');
    const pending = await answerOf('pending', 'GET', `${path}/pending`);
    expect(pending).toMatchObject({
      view: { seq: 1 },
      now: number,
      createdAt: number,
      tasks: [],
      callbacks: [],
      others: [],
      timers: [
        { id: number, kind: 'timer', name: text, actor: '', state: 'open', startedAt: number, dueAt: number },
      ],
    });
    expect(await answerOf('pause', 'POST', `${path}/pause`, { body: { reason: 'audit' } })).toMatchObject({
      status: 'paused',
    });
    const patch = { body: { expectedSeq: 2, context: { count: 7 } } };
    expect(await answerOf('patchContext', 'PATCH', `${path}/context`, patch)).toMatchObject({
      context: { count: 7 },
    });
    expect(await answerOf('resume', 'POST', `${path}/resume`)).toMatchObject({ status: 'active' });
    expect(await answerOf('fireTimer', 'POST', `${path}/timers/${pending.timers[0].id}/fire`)).toMatchObject({
      value: 'late',
    });
  });

  it('retries all tasks, or one', async () => {
    const path = await created('order', 'bake');
    const hasFailed = (times) =>
      eventually(
        async () => (await read(`${path}/history`)).entries.filter(({ retryAt }) => retryAt).length,
      ).toBe(times);
    await hasFailed(1);
    await answerOf('retry', 'POST', `${path}/retry`);
    await hasFailed(2);
    const [task] = (await read(`${path}/pending`)).tasks;
    expect(task).toMatchObject({ kind: 'task', attempt: number, error: { name: 'Error', message: 'down' } });
    expect(task.dueAt).toBeGreaterThan(Date.now() + HOUR_MS / 2);
    await answerOf('retryTask', 'POST', `${path}/tasks/${task.id}/retry`);
    await hasFailed(3);
  });

  it.each(['cancel', 'terminate'])('lets an operator %s', async (name) => {
    const view = await answerOf(name, 'POST', `${await created('order')}/${name}`, {
      body: { reason: 'why' },
    });
    expect(view).toMatchObject({
      status: 'stopped',
      error: { name: 'CancelledError', message: expect.stringContaining('why') },
    });
  });

  it('exports, deletes and imports', async () => {
    const path = await created('order', 'finish');
    const body = await answerOf('export', 'GET', `${path}/export`);
    expect(await answerOf('delete', 'DELETE', path)).toMatchObject({ deleted: true });
    expect(await answerOf('delete', 'DELETE', path)).toMatchObject({ deleted: false });
    expect(await answerOf('import', 'POST', `${path}/import`, { body }, 201)).toMatchObject({
      status: 'done',
    });
  });

  it('lists by each filter, and counts', async () => {
    for (const id of ['older', 'newer'])
      await call('PUT', `/machines/order/${id}`, { body: { input: { customer: 'eve' } } });
    const idsOf = async (query) =>
      (await answerOf('list', 'GET', `/machines/order?attr.customer=eve&${query}`)).instances.map(
        ({ id }) => id,
      );
    await eventually(() => idsOf('')).toHaveLength(2);
    const later = new Date(Date.now() + HOUR_MS).toISOString();
    for (const [name, keeps, drops] of [
      ['status', 'active', 'done'],
      ['state', 'open', 'late'],
      ['tag', 'editable', 'other'],
      ['version', '1', '2'],
      ['retrying', false, true],
      ['createdAfter', 1, later],
      ['createdBefore', later, 1],
      ['noProgressSince', later, 1],
    ]) {
      const lengths = [(await idsOf(`${name}=${keeps}`)).length, (await idsOf(`${name}=${drops}`)).length];
      expect({ name, lengths }).toEqual({ name, lengths: [2, 0] });
    }
    const page = await read('/machines/order?attr.customer=eve&limit=1');
    expect(page.instances).toMatchObject([
      {
        machine: 'order',
        id: text,
        version: '1',
        seq: 1,
        status: 'active',
        value: 'open',
        tags: ['editable'],
        attributes: { customer: 'eve' },
        retrying: false,
        createdAt: number,
        updatedAt: number,
        progressedAt: number,
      },
    ]);
    expect([page.instances[0].id, ...(await idsOf(`cursor=${page.next}`))].sort()).toEqual([
      'newer',
      'older',
    ]);
    expect(await answerOf('counts', 'GET', '/counts/order?status=active&version=1')).toMatchObject({
      total: number,
      paused: 0,
      retrying: number,
      byStatus: { active: number },
      byVersion: { 1: number },
      byState: { open: number },
    });
    expect(await read('/counts/order?version=2')).toMatchObject({ total: 0 });
  });

  it('describes itself', async () => {
    const open = (path) => call('GET', path, { token: null });
    expect(await answerOf('machines', 'GET', '/machines')).toMatchObject({
      machines: ['order', 'faulty', 'asking'],
      index: true,
    });
    expect(await answerOf('definition', 'GET', '/definitions/order')).toMatchObject({
      version: '1',
      chart: expect.any(Object),
      schemas: { events: { add: { required: ['amount'] } } },
      missing: [],
    });
    expect(await open('/health')).toMatchObject({
      status: 200,
      body: { ok: true, missing: [], unreachable: [] },
    });
    expect((await open('/openapi.json')).body).toMatchObject({
      openapi: expect.stringMatching(/^3\.1/),
      paths: expect.any(Object),
    });
    expect(await open('/console')).toMatchObject({
      status: 200,
      headers: { 'content-type': expect.stringContaining('html') },
    });
    expect(await call('OPTIONS', '/machines', { headers: { origin: 'https://shop.example' } })).toMatchObject(
      {
        status: 204,
        headers: { 'access-control-allow-origin': 'https://shop.example' },
      },
    );
  });

  it.each([
    ['', { status: 'done', output: { answer: 'given' } }],
    ['/resolve', { status: 'done', output: { answer: 'given' } }],
    ['/reject', { status: 'error', error: { name: 'CallbackRejectedError', cause: 'given' } }],
    ['/heartbeat', { status: 'active' }],
  ])('takes POST /callbacks/:callbackId%s with no token', async (action, view) => {
    const path = await created('asking');
    await eventually(async () => (await read(`${path}/pending`)).callbacks).toHaveLength(1);
    const [{ callbackId }] = (await read(`${path}/pending`)).callbacks;
    const answer = await call('POST', `/callbacks/${callbackId}${action}`, { body: 'given', token: null });
    expect(answer).toMatchObject({ status: 200, body: { ok: true } });
    await eventually(() => read(path)).toMatchObject(view);
  });

  it('takes CloudEvents in each mode, and with each kind of credentials', async () => {
    const path = await created('order');
    const event = () => cloudEvent('add', path.split('/').at(-1), { amount: 1 });
    const post = async (options) => (await call('POST', '/event', { token: 'webhook', ...options })).body;
    const { data, ...attributes } = event();
    const binary = Object.fromEntries(
      Object.entries(attributes).map(([name, value]) => [`ce-${name}`, value]),
    );
    const raw = JSON.stringify(event());
    const now = new Date();
    const signed = {
      'webhook-id': 'id',
      'webhook-timestamp': String(Math.floor(now / 1000)),
      'webhook-signature': new Webhook(btoa('webhook')).sign('id', now, raw),
    };
    for (const options of [
      { body: event(), headers: { 'content-type': 'application/cloudevents+json' } },
      { body: data, headers: { ...binary, 'content-type': 'application/json' } },
      { body: event(), token: null, headers: { authorization: `Basic ${btoa('anyone:webhook')}` } },
      { raw, token: null, headers: signed },
    ])
      expect(await post(options)).toMatchObject({ outcome: 'applied' });
    const batch = {
      body: [event(), JSON.parse(raw)],
      headers: { 'content-type': 'application/cloudevents-batch+json' },
    };
    expect(await post(batch)).toMatchObject({ results: [{ outcome: 'applied' }, { outcome: 'duplicate' }] });
    expect((await call('POST', `${path}/events`, { body: { type: 'finish' } })).body.output).toEqual({
      total: 5,
    });
    expect(await post({ body: event() })).toMatchObject({ outcome: 'ignored' });
  });

  it('parks messages, and lists, replays and discards them', async () => {
    const early = cloudEvent('add', 'unborn', { amount: 1 });
    for (const [query, body] of [
      ['', early],
      ['?dead-letter=dead', cloudEvent('add', 'open', { amount: 1 })],
    ])
      expect((await call('POST', `/event${query}`, { body, token: 'webhook' })).body).toMatchObject({
        outcome: 'parked',
        reason: text,
      });
    const first = await answerOf('listParked', 'GET', '/parked?limit=1');
    expect(first).toMatchObject({
      messages: [{ id: text, at: number, reason: text, message: early }],
      total: 2,
    });
    const second = await read(`/parked?cursor=${first.next}`);
    await call('PUT', '/machines/order/unborn');
    expect(await answerOf('replayParked', 'POST', `/parked/${first.messages[0].id}/replay`)).toMatchObject({
      outcome: 'applied',
    });
    await answerOf('discardParked', 'DELETE', `/parked/${second.messages[0].id}`, {}, 204);
    expect(await read('/parked')).toMatchObject({ messages: [], next: null, total: 0 });
  });
}
