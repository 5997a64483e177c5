import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { until } from '../../../../scripts/launch/server-calls.ts';
import { twoWorkers } from './two-workers.ts';

// The blocks are three deploys in a row, over the same data. The parked messages are always with "west".
const { call, deploy, fetchFrom, stop } = twoWorkers();
afterAll(stop);

const create = (side, path, input?) => call(side, 'PUT', `/machines/${path}`, { input });
const get = async (side, path) => (await call(side, 'GET', `/machines/${path}`)).body;
const ring = async (path) => (await call('west', 'POST', `/ring/${path}`)).body;
const post = (side, source, subject, type = 'KNOCK') =>
  call(
    side,
    'POST',
    '/event',
    { specversion: '1.0', id: `${type} ${subject}`, source, subject, type },
    { 'content-type': 'application/cloudevents+json' },
  );
const callbackOf = (side, path) =>
  until('a callback', async () => (await get(side, `${path}/pending`)).callbacks?.[0]?.callbackId);

let exported;

describe('while "west" runs release 1 and "east" this release', () => {
  beforeAll(() => deploy({ west: 'old', east: 'new' }));

  describe.each([
    ['east', 'west'],
    ['west', 'east'],
  ])('the Worker "%s", with objects of "%s"', (side, other) => {
    it('serves the routes and a socket', async () => {
      const door = `/machines/${other}Door/routes`;
      expect((await call(side, 'PUT', door, {})).status).toBe(201);
      const { webSocket } = await fetchFrom(side, 'GET', `${door}/websocket`, undefined, {
        upgrade: 'websocket',
      });
      const counts = [];
      webSocket.addEventListener('message', ({ data }) => counts.push(JSON.parse(data).context.count));
      webSocket.accept();
      const knock = () => call(side, 'POST', `${door}/events`, { type: 'KNOCK' }, { 'idempotency-key': 'k' });
      for (const _ of [1, 2]) expect((await knock()).body.context.count).toBe(1);
      await until('the second view', () => counts.length === 2);
      expect(counts).toEqual([0, 1]);
      webSocket.close();
      expect((await call(side, 'POST', `${door}/events`, { type: 'KICK' })).body.code).toBe(
        'event_not_accepted',
      );
      for (const [method, path, body] of [
        ['GET', `${door}?seq=1`],
        ['GET', `${door}/history`],
        ['GET', `${door}/pending`],
        ['GET', `${door}/export`],
        ['POST', `${door}/pause`, {}],
        ['POST', `${door}/resume`],
        ['PATCH', `${door}/context`, { expectedSeq: 4, context: { count: 9 } }],
        ['POST', `${door}/cancel`, {}],
        ['DELETE', door],
        ['GET', `/definitions/${other}Door`],
        ['GET', '/openapi.json'],
        ['GET', '/health'],
      ])
        expect([method, path, (await call(side, method, path, body)).status]).toEqual([method, path, 200]);
    });

    it('applies a message once', async () => {
      await create(side, `${other}Door/message`);
      for (const outcome of ['applied', 'duplicate'])
        expect((await post(side, other, 'message')).body).toEqual({ outcome });
    });

    it('has its own instance call and send to them, and answers their callback', async () => {
      await create(side, `${other}Door/sent`);
      await create(side, `${side}Flow/caller`, [
        ['send', { machine: `${other}Door`, id: 'sent' }, 'KNOCK'],
        ['call', { machine: `${other}Flow`, id: 'called', input: [['callback']] }],
      ]);
      const callback = await callbackOf(side, `${other}Flow/called`);
      expect((await call(side, 'POST', `/callbacks/${callback}`, 'yes')).status).toBe(200);
      expect((await get(side, `${side}Flow/caller?waitFor=done`)).output).toEqual([['yes']]);
      await until('the send', async () => (await get(side, `${other}Door/sent`)).context.count === 1);
    });
  });

  it('parks a new type of event, or goes on sending it, for an old object', async () => {
    for (const id of ['parked', 'resent']) await create('east', `westDoor/${id}`, 86_400_000);
    expect((await post('east', 'west', 'parked', 'RING')).body.outcome).toBe('parked');
    for (const side of ['east', 'west']) {
      const [{ id, message }] = (await call(side, 'GET', '/parked')).body.messages;
      expect(message.type).toBe('RING');
      expect((await call(side, 'POST', `/parked/${id}/replay`)).body.outcome).toBe('parked');
    }
    await create('east', 'eastFlow/ringer', [['send', { machine: 'westDoor', id: 'resent' }, 'RING']]);
    await until('a retry', async () => (await get('east', 'eastFlow/ringer/pending')).others[0]?.error);
  });

  it('answers 503 where an old object is to keep an early message', async () => {
    expect((await post('east', 'west', 'absent')).status).toBe(503);
  });

  it('imports an old export into a new object, and answers 503 for the reverse', async () => {
    const old = await get('east', 'westDoor/message/export');
    expect((await call('west', 'POST', '/machines/eastDoor/kept/import', old)).status).toBe(201);
    exported = await get('west', 'eastDoor/kept/export');
    expect([old.format, exported.format]).toEqual([1, 2]);
    expect(await call('east', 'POST', '/machines/westDoor/copy/import', exported)).toMatchObject({
      status: 503,
      body: { detail: expect.stringContaining('older release') },
    });
    expect((await get('east', 'westDoor/copy')).code).toBe('instance_not_found');
  });

  it('leaves ids with only an early message, and with only a word for a paused caller', async () => {
    expect((await post('east', 'east', 'early')).body.outcome).toBe('deferred');
    await create('east', 'westFlow/waiter', [
      ['call', { machine: 'eastFlow', id: 'gone', input: [['callback']] }],
    ]);
    await callbackOf('east', 'eastFlow/gone');
    await until('the call', async () =>
      (await get('east', 'westFlow/waiter/pending')).others.every(({ kind }) => kind !== 'send'),
    );
    await call('east', 'POST', '/machines/westFlow/waiter/pause', {});
    expect((await call('east', 'DELETE', '/machines/eastFlow/gone')).body).toEqual({ deleted: true });
  });
});

describe('when "east" is rolled back, and "west" has this release', () => {
  beforeAll(() => deploy({ west: 'new', east: 'old' }));

  it.each(['eastDoor/kept', 'eastDoor/early', 'eastFlow/gone'])(
    'answers 503 for %s, and keeps its alarm',
    async (path) => {
      for (const side of ['east', 'west']) {
        for (const [method, end, body] of [
          ['GET', ''],
          ['PUT', '', {}],
          ['POST', '/events', { type: 'KNOCK' }],
          ['DELETE', ''],
        ])
          expect([method, (await call(side, method, `/machines/${path}${end}`, body)).status]).toEqual([
            method,
            503,
          ]);
      }
      expect(await ring(path)).toEqual({ before: true, after: true });
    },
  );

  it('has a message for such an instance delivered again', async () => {
    expect((await post('east', 'east', 'kept')).status).toBe(503);
  });

  it('lets the old Worker park, list and replay with a new object', async () => {
    expect((await post('east', 'west', 'late')).body.outcome).toBe('parked');
    await create('east', 'westDoor/late');
    const [ringing, knocking] = (await call('east', 'GET', '/parked')).body.messages;
    expect((await call('east', 'POST', `/parked/${knocking.id}/replay`)).body.outcome).toBe('applied');
    expect((await call('west', 'POST', `/parked/${ringing.id}/replay`)).body.outcome).toBe('applied');
    expect((await call('east', 'GET', '/parked')).body.total).toBe(0);
  });

  it("has an instance that release 1 made take a turn, and so leave release 1's format", async () => {
    await call('west', 'POST', '/machines/westFlow/waiter/resume');
    expect((await get('west', 'westFlow/waiter/export')).format).toBe(2);
  });
});

describe('when both have this release, two hours later', () => {
  beforeAll(() => deploy({ west: 'new', east: 'new' }, 7_200_000));

  it('fires the overdue timer from the alarm, over rows that are unchanged', async () => {
    expect((await ring('eastDoor/kept')).before).toBe(true);
    const { journal } = await get('east', 'eastDoor/kept/export');
    expect(journal.slice(0, -1)).toEqual(exported.journal);
    expect(await get('east', 'eastDoor/kept')).toMatchObject({ value: 'shut', context: { count: 1 } });
  });

  it('tells the caller of the deleted instance', async () => {
    await ring('eastFlow/gone');
    expect((await get('west', 'westFlow/waiter?waitFor=done')).output).toEqual(['CancelledError']);
  });

  it('gives the early message to its instance', async () => {
    await create('east', 'eastDoor/early');
    expect((await get('east', 'eastDoor/early')).context.count).toBe(1);
  });

  it('delivers the new type of event', async () => {
    await ring('eastFlow/ringer');
    await until('the event', async () => (await get('east', 'westDoor/resent')).context.count === 1);
  });
});
