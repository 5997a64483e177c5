import { evictDurableObject, runInDurableObject } from 'cloudflare:test';
import { env, exports } from 'cloudflare:workers';
import { getInstance } from 'durachart';
import { skipTime } from 'durachart/testing/workerd';
import { expect, it } from 'vitest';
import { DAY_MS } from './worker.ts';

async function created(namespace) {
  const instance = getInstance(namespace, crypto.randomUUID());
  await instance.create();
  return instance;
}

async function daysOf(instance, kind) {
  const { entries } = await instance.history();
  return entries
    .filter((entry) => entry.kind === kind)
    .map(({ at }) => Math.floor((at - entries[0].at) / DAY_MS));
}

it('takes each deadline at its own time, and moves no other object', async () => {
  const [trial, other] = [await created(env.TRIAL), await created(env.TRIAL)];
  await skipTime(env.TRIAL, trial.id, 31 * DAY_MS);
  expect(await daysOf(trial, 'timer')).toEqual([27, 30]);
  expect((await other.pending()).now).toBeLessThan(Date.now() + DAY_MS);
});

it('keeps the clock ahead across an eviction', async () => {
  const trial = await created(env.TRIAL);
  await skipTime(env.TRIAL, trial.id, 26 * DAY_MS);
  await evictDurableObject(env.TRIAL.getByName(trial.id));
  const { now, createdAt, view } = await trial.pending();
  expect([Math.floor((now - createdAt) / DAY_MS), view.value]).toEqual([26, 'trying']);
  await skipTime(env.TRIAL, trial.id, 2 * DAY_MS);
  expect((await trial.get()).value).toBe('reminded');
});

it('leaves the real alarm set for what remains', async () => {
  const trial = await created(env.TRIAL);
  await skipTime(env.TRIAL, trial.id, 26 * DAY_MS);
  const alarm = await runInDurableObject(env.TRIAL.getByName(trial.id), (_, { storage }) =>
    storage.getAlarm(),
  );
  expect(Math.round((alarm - Date.now()) / DAY_MS)).toBe(1);
});

it('lets steps finish on the way, and skips backoffs and the timeout of a callback', async () => {
  const dunning = await created(env.DUNNING);
  await skipTime(env.DUNNING, dunning.id, 10 * DAY_MS, { ioWaitMs: 100_000 });
  expect((await dunning.get()).output).toEqual([3, 'TimeoutError']);
  expect(await daysOf(dunning, 'callback')).toEqual([4]);
});

it('times out a step that hangs', async () => {
  const silence = await created(env.SILENCE);
  await skipTime(env.SILENCE, silence.id, DAY_MS, { ioWaitMs: 50 });
  expect((await silence.waitFor('done').catch(({ details }) => details.view)).error.name).toBe(
    'TimeoutError',
  );
});

it('skips the retention too', async () => {
  const trial = await created(env.TRIAL);
  await skipTime(env.TRIAL, trial.id, 38 * DAY_MS);
  await expect(trial.get()).rejects.toMatchObject({ code: 'instance_not_found' });
});

it('refuses an instance that does not exist, and a duration that is no time', async () => {
  await expect(skipTime(env.TRIAL, 'nobody', 1)).rejects.toMatchObject({ code: 'instance_not_found' });
  await expect(skipTime(env.TRIAL, 'nobody', -1)).rejects.toThrow(RangeError);
});

it('has no route, command or method that moves a clock', async () => {
  const trial = await created(env.TRIAL);
  const headers = { authorization: 'Bearer admin-secret' };
  const body = JSON.stringify({ durationMs: 40 * DAY_MS });
  const { paths } = await (await exports.default.fetch('https://app.test/openapi.json', { headers })).json();
  expect(Object.keys(paths).length).toBeGreaterThan(10);
  expect(Object.keys(paths).filter((path) => /skip|advance|clock|time\b/i.test(path))).toEqual([]);
  const stub = env.TRIAL.getByName(trial.id);
  for (const name of ['skip', 'skipTime', 'advance']) {
    const url = `https://app.test/machines/trial/${trial.id}/${name}`;
    expect((await exports.default.fetch(url, { method: 'POST', headers, body })).status).toBe(404);
    expect(await stub.command(trial.id, JSON.stringify({ type: name, durationMs: 40 * DAY_MS }))).toContain(
      'invalid_request',
    );
  }
  const { now, view } = await trial.pending();
  expect(view).toMatchObject({ seq: 1, status: 'active' });
  expect(now).toBeLessThan(Date.now() + DAY_MS);
});
