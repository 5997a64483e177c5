import { runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { describe, expect, it } from 'vitest';
import { call, created, expectProblem, messagesOf, ORIGIN, patiently, stored, upgrade } from './requests.ts';
import { callbackUrls } from './worker.ts';

const send = (path, body, headers) => call('POST', `${path}/events`, { body, headers });
const keyed = (key) => ({ 'idempotency-key': key });

describe('creating', () => {
  it('answers 201, then 200 for the same input and 409 for another, and never resets', async () => {
    const path = '/machines/counter/a%2Fb%20%F0%9F%8D%95';
    const first = await call('PUT', path, { body: { input: { start: 5 } } });
    expect(first).toMatchObject({
      status: 201,
      body: { machine: 'counter', id: 'a/b 🍕', status: 'active', tags: ['open'] },
    });
    await send(path, { type: 'add' });
    const again = await call('PUT', path, { body: { input: { start: 5 } } });
    expect(again).toMatchObject({ status: 200, body: { context: { count: 6 } } });
    expectProblem(await call('PUT', path, { body: { input: { start: 6 } } }), 409, 'instance_exists');
  });

  it('stores nothing for an instance that is only asked about', async () => {
    for (const below of ['', '/history', '/pending', '/export'])
      expectProblem(await call('GET', `/machines/counter/nobody${below}`), 404, 'instance_not_found');
    expectProblem(await send('/machines/counter/nobody', { type: 'add' }), 404, 'instance_not_found');
    const tables = await runInDurableObject(env.COUNTER.getByName('nobody'), (_, { storage }) =>
      storage.sql.exec('SELECT name FROM sqlite_master').toArray(),
    );
    expect(tables).toEqual([]);
  });
});

describe('events', () => {
  it('loses none of 200 concurrent adds', async () => {
    const path = await created();
    const answers = await Promise.all(Array.from({ length: 200 }, () => send(path, { type: 'add' })));
    expect(new Set(answers.map(({ body }) => body.context.count)).size).toBe(200);
    expect((await call('GET', path)).body.context.count).toBe(200);
  });

  it('applies a key once, also when its repeats race, and refuses it with another body', async () => {
    const path = await created();
    const answers = await Promise.all([1, 2, 3].map(() => send(path, { type: 'add' }, keyed('k'))));
    expect(answers.map(({ headers }) => headers.get('idempotent-replayed')).sort()).toEqual([
      null,
      'true',
      'true',
    ]);
    expectProblem(await send(path, { type: 'add', amount: 2 }, keyed('k')), 422, 'idempotency_key_reused');
    expect((await call('GET', path)).body.context.count).toBe(1);
  });

  it('says what the instance would take', async () => {
    const answer = await send(await created('counter', 'nap'), { type: 'add' });
    expectProblem(answer, 409, 'event_not_accepted');
    expect(answer.body.nextEvents).toEqual([]);
  });

  it('shows what JSON cannot hold', async () => {
    const { body } = await send(await created(), { type: 'enrich' });
    expect(body.context.note).toEqual({ big: '7', at: '1970-01-01T00:00:00.000Z', set: [1] });
  });

  it('journals a valid traceparent, and ignores a malformed one', async () => {
    const path = await created();
    const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
    await send(path, { type: 'add' }, { traceparent: 'nonsense' });
    await send(path, { type: 'add' }, { traceparent });
    const { entries } = (await call('GET', `${path}/history`)).body;
    expect(entries.map((entry) => entry.traceparent)).toEqual([undefined, undefined, traceparent]);
  });
});

describe('reading', () => {
  it('pages through history, and shows the state at a past seq', async () => {
    const path = await created('counter', 'add', 'add');
    const first = (await call('GET', `${path}/history?after=&limit=2`)).body;
    const second = (await call('GET', `${path}/history?after=${first.next}&limit=2`)).body;
    expect([first.entries.length, second.entries.length, second.next]).toEqual([2, 1, null]);
    expect((await call('GET', `${path}?seq=${first.entries[1].seq}`)).body.context.count).toBe(1);
  });

  it('waits for a condition, a timeout or an ending', async () => {
    const path = await created();
    expect((await call('GET', `${path}?waitFor=tag:open`)).status).toBe(200);
    expectProblem(await call('GET', `${path}?waitFor=done&timeoutMs=10`), 408, 'wait_timeout');
    const waits = ['done', 'state:napping'].map((until) =>
      call('GET', `${path}?waitFor=${until}&timeoutMs=60000`),
    );
    await send(path, { type: 'finish' });
    expect((await waits[0]).body).toMatchObject({ status: 'done', output: { total: 0 } });
    expectProblem(await waits[1], 409, 'instance_ended');
  });

  it('streams views, and emitted events to those who ask', async () => {
    const path = await created();
    const open = async (query) =>
      messagesOf((await call('GET', `${path}/websocket${query}`, { headers: upgrade })).socket);
    const [plain, full] = [await open(''), await open('?emitted=true')];
    await send(path, { type: 'add' });
    await send(path, { type: 'finish' });
    await expect.poll(() => plain.map(({ context }) => context.count), patiently).toEqual([0, 1, 1]);
    await expect.poll(() => full, patiently).toContainEqual({ emitted: { type: 'added' } });
  });
});

describe('mending', () => {
  it.each([
    ['pause', [], { status: 'paused' }],
    ['resume', ['pause'], { status: 'active' }],
    ['cancel', [], { status: 'stopped' }],
    ['terminate', [], { status: 'stopped' }],
  ])('%s is journalled, once for a key', async (action, before, view) => {
    const path = await created();
    for (const earlier of before) await call('POST', `${path}/${earlier}`, { body: { reason: 'why' } });
    const answer = await call('POST', `${path}/${action}`, { headers: keyed('k') });
    expect(answer).toMatchObject({ status: 200, body: view });
    const again = await call('POST', `${path}/${action}`, { headers: keyed('k') });
    expect([again.headers.get('idempotent-replayed'), again.body.seq]).toEqual(['true', answer.body.seq]);
    expect((await call('GET', `${path}/history`)).body.entries.at(-1)).toMatchObject({
      kind: 'admin',
      name: action,
    });
  });

  it('fires a timer now', async () => {
    const path = await created('counter', 'nap');
    const [timer] = (await call('GET', `${path}/pending`)).body.timers;
    expect((await call('POST', `${path}/timers/${timer.id}/fire`)).body.value).toBe('counting');
  });

  it.each([
    ['all tasks', () => 'retry'],
    ['one task', (task) => `tasks/${task.id}/retry`],
  ])('retries %s now', async (_, routeOf) => {
    const path = await created('counter', 'work');
    const task = async () => (await call('GET', `${path}/pending`)).body.tasks[0];
    await expect.poll(task, patiently).toMatchObject({ error: { message: 'not yet' } });
    expect((await call('POST', `${path}/${routeOf(await task())}`)).status).toBe(200);
    expect((await call('GET', `${path}?waitFor=state:counting&timeoutMs=60000`)).status).toBe(200);
  });

  it('patches the context only at the expected seq', async () => {
    const path = await created();
    const body = { expectedSeq: (await call('GET', path)).body.seq, context: { count: 9 } };
    expect((await call('PATCH', `${path}/context`, { body })).body.context).toEqual({ count: 9 });
    expectProblem(await call('PATCH', `${path}/context`, { body }), 409, 'conflict');
  });

  it('exports, deletes and imports an instance with its timer', async () => {
    const path = await created('counter', 'add', 'nap');
    const [body, { timers }] = [await stored(path), (await call('GET', `${path}/pending`)).body];
    expectProblem(await call('POST', `${path}/import`, { body }), 409, 'instance_exists');
    expect((await call('DELETE', path)).body).toEqual({ deleted: true });
    expect((await call('DELETE', path)).body).toEqual({ deleted: false });
    expect(await call('POST', `${path}/import`, { body })).toMatchObject({
      status: 201,
      body: { context: { count: 1 } },
    });
    expect((await call('GET', `${path}/pending`)).body.timers).toEqual(timers);
  });
});

describe('callbacks', () => {
  async function waiting() {
    callbackUrls.length = 0;
    const path = await created('approval');
    await expect.poll(() => callbackUrls[0], patiently).toMatch(`${ORIGIN}/callbacks/`);
    return [path, callbackUrls[0].slice(ORIGIN.length)];
  }
  const answer = (callback, body, headers) => call('POST', callback, { body, headers, token: null });

  it.each([
    ['', { by: 'Ann' }],
    ['/resolve', { by: 'Ann' }],
    ['/reject', { rejected: { by: 'Ann' } }],
  ])('takes one answer at "%s", with no token, and shows no view', async (action, output) => {
    const [path, callback] = await waiting();
    expect((await answer(`${callback}/heartbeat`)).body).toEqual({ ok: true });
    expect((await answer(callback + action, { by: 'Ann' }, keyed('k'))).body).toEqual({ ok: true });
    expect((await call('GET', `${path}?waitFor=done&timeoutMs=60000`)).body.output).toEqual(output);
    expect(
      (await answer(callback + action, { by: 'Ann' }, keyed('k'))).headers.get('idempotent-replayed'),
    ).toBe('true');
    const late = await answer(callback, 'again');
    expect(late.status).toBe(409);
    expect(Object.keys(late.body)).toEqual(['type', 'title', 'status', 'code', 'detail']);
  });

  const FORM = 'application/x-www-form-urlencoded';
  const post = (callback, raw, type, headers) =>
    call('POST', callback, {
      raw,
      token: null,
      headers: { ...(type && { 'content-type': type }), ...headers },
    });
  const multipart = (...fields) =>
    fields.reduce((form, field) => (form.append(...field), form), new FormData());

  it.each([
    ['a form', 'note=Looks+fine+%F0%9F%8D%95&empty=&n=1', FORM, { note: 'Looks fine 🍕', empty: '', n: '1' }],
    [
      'repeated fields',
      'tag=a&tag=b&tag=c',
      `${FORM.toUpperCase()}; charset=UTF-8`,
      { tag: ['a', 'b', 'c'] },
    ],
    ['a form typed by hand', 'note=100% {sûr}', FORM, { note: '100% {sûr}' }],
    [
      'names of built-ins',
      'constructor=a&__proto__=b',
      FORM,
      JSON.parse('{"constructor":"a","__proto__":"b"}'),
    ],
    ['a multipart form', multipart(['note', 'é'], ['file', new File([], 'none')]), null, { note: 'é' }],
    ['JSON with the type that curl gives it', '{"sum":"a=b&c"}', FORM, { sum: 'a=b&c' }],
    ['a JSON number with that type', '42', FORM, 42],
    ['a form with no fields', '', FORM, undefined],
  ])('takes %s', async (_, raw, type, output) => {
    const [path, callback] = await waiting();
    expect((await post(callback, raw, type)).body).toEqual({ ok: true });
    const done = await call('GET', `${path}?waitFor=done&timeoutMs=60000`);
    expect(JSON.stringify(done.body.output)).toBe(JSON.stringify(output));
  });

  it('refuses a body that is neither JSON nor a form of text, and stays open', async () => {
    const [path, callback] = await waiting();
    const before = await stored(path);
    for (const [raw, type, status, code] of [
      ['{"sum":"a=b"', FORM, 400, 'invalid_json'],
      ['yes', FORM, 400, 'invalid_json'],
      ['a=b', 'application/json', 400, 'invalid_json'],
      ['note=caf%E9', FORM, 400, 'invalid_encoding'],
      ['a=b', 'multipart/form-data; boundary=x', 400, 'invalid_request'],
      [multipart(['scan', new File([new Uint8Array([0xff])], 'a.png')]), null, 415, 'unsupported_media_type'],
      [`a=${'x'.repeat(2 ** 20)}`, FORM, 413, 'body_too_large'],
    ])
      expectProblem(await post(callback, raw, type), status, code);
    expect((await stored(path)).records).toEqual(before.records);
    expect((await post(callback, 'a=b', FORM)).status).toBe(200);
  });

  it('shows a page for a link, and answers nothing until its form is posted', async () => {
    const [path, callback] = await waiting();
    for (const action of ['', '/resolve', '/reject']) {
      const { body, headers } = await call('GET', callback + action, { token: null });
      expect(body).toContain(`<form method="post"><button>${action === '/reject' ? 'Reject' : 'Confirm'}<`);
      expect(headers.get('referrer-policy')).toBe('no-referrer');
    }
    expect((await call('GET', path)).body.status).toBe('active');
    const browser = { accept: 'text/html,*/*', origin: 'null' };
    expect(await post(callback, '', FORM, browser)).toMatchObject({
      status: 200,
      body: expect.stringContaining('Thank you'),
    });
    expect(await post(callback, '', FORM, browser)).toMatchObject({
      status: 409,
      body: expect.stringContaining('already been answered'),
    });
    // Java's own client asks for HTML, and labels any body as a form.
    expectProblem(await post(callback, '{}', FORM, { accept: 'text/html' }), 409, 'callback_closed');
  });

  it('answers a guessed id alike, whether its instance waits, is paused, has ended or never was', async () => {
    const [path, callback] = await waiting();
    const guess = (address) =>
      answer(`/callbacks/${btoa(JSON.stringify(address)).replaceAll('=', '')}.${'0'.repeat(32)}`);
    const address = path.split('/').slice(2);
    const expected = await answer('/callbacks/nonsense');
    expectProblem(expected, 404, 'not_found');
    for (const other of [address, ['approval', 'nobody'], ['unlisted', 'a']])
      expect((await guess(other)).body).toEqual(expected.body);
    for (const action of ['pause', 'terminate']) {
      await call('POST', `${path}/${action}`);
      expect((await guess(address)).body, action).toEqual(expected.body);
      expect((await answer(callback)).status).toBe(409);
    }
  });
});
