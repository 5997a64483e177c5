import { expect, it, onTestFinished } from 'vitest';
import { checkUpgrade, describeMachine } from 'durachart/testing';
import { callerOf, until, wholeHistory } from '../../scripts/launch/server-calls.ts';
import { startServer } from '../../scripts/launch/server.ts';
import { Parcel as First } from './server/version-1.ts';
import { Parcel as Breaking } from './server/version-2-breaking.ts';
import { Parcel as Migrated } from './server/version-2-migrated.ts';

const TOKEN = 'a-token-for-this-test-and-no-other';
const ids = ['asking', 'clearing', 'delivering', 'paying', 'ticking', 'waiting', 'weighing'];
const entry = (name) => `test/versions/server/${name}.ts`;

it('foresees that version 2 strands every state of version 1, and none with its migration', () => {
  const description = describeMachine(First);
  const { stranded } = checkUpgrade(description, Breaking);
  expect(stranded.map(({ state }) => state)).toEqual(expect.arrayContaining(ids.map((id) => `open.${id}`)));
  expect(checkUpgrade(description, Migrated)).toMatchObject({ stranded: [], warnings: [] });
});

it('pauses instances in every state on a breaking deploy, and finishes them after the migration', async () => {
  const server = await startServer({
    main: entry('version-1'),
    vars: { ADMIN_TOKEN: TOKEN },
    worker: { durableObjects: { PARCEL: { className: 'Parcel', useSQLite: true } } },
  });
  onTestFinished(() => server.stop());
  const call = callerOf(server.url, TOKEN);
  const each = async (path) =>
    Object.fromEntries(
      await Promise.all(
        ids.map(async (id) => [id, (await call('GET', `/machines/parcel/${id}${path}`)).body]),
      ),
    );

  for (const id of ids)
    expect((await call('PUT', `/machines/parcel/${id}`, { body: { input: id } })).status).toBe(201);
  const before = await until('steps to back off', async () => {
    const pending = await each('/pending');
    return ['paying', 'delivering', 'clearing'].every((id) => pending[id].tasks[0]?.error) && pending;
  });

  await server.restart({ main: entry('version-2-breaking'), vars: { OPEN: 'yes' } });
  const stored = await each('/export');
  for (const id of ids) {
    const { status, body } = await call('GET', `/machines/parcel/${id}`);
    expect([status, body]).toMatchObject([200, { status: 'paused', version: '1', value: { open: id } }]);
    expect(body.error.message).toContain('The state "open" no longer exists');
  }
  const refused = await call('POST', '/machines/parcel/asking/events', { body: { type: 'ANSWER' } });
  expect([refused.status, refused.body.code]).toEqual([409, 'instance_paused']);
  await until('a timer to be overdue', async () => {
    const { now, timers } = (await each('/pending')).ticking;
    return timers[0].dueAt < now;
  });
  expect(await each('/export')).toEqual(stored);

  // No request is made until each has been woken by its own alarm, and has logged its migration.
  await server.restart({ main: entry('version-2-migrated') });
  await until('all to migrate', () => ids.every((id) => server.output().includes(`migrated ${id}`)));
  const { timers } = (await each('/pending')).waiting;
  expect(timers).toMatchObject([{ dueAt: before.waiting.timers[0].dueAt, state: 'open2.waiting2' }]);
  await call('POST', `/machines/parcel/waiting/timers/${timers[0].id}/fire`);
  await call('POST', '/machines/parcel/asking/events', { body: { type: 'ANSWER' } });

  const views = await each('?waitFor=done&timeoutMs=50000');
  for (const id of ids) {
    expect(views[id]).toMatchObject({ status: 'done', version: '2', context: { to: id, grams: 2000 } });
    const history = await wholeHistory(call, 'parcel', id);
    expect(history.filter(({ kind }) => kind === 'migration')).toHaveLength(1);
  }
  // The failing steps gave their idempotency keys as their errors.
  for (const id of ['paying', 'clearing'])
    expect(views[id].context.result.idempotencyKey).toBe(before[id].tasks[0].error.message);
  expect(views.clearing.context.result.filed).toBe('once');
  expect(views.weighing.context.result.attempt).toBe(2);
});
