import { createWorker, getInstance } from 'durachart';
import { createTestKit } from 'durachart/testing';
import { expect, it, onTestFinished, vi } from 'vitest';
import { createMachine } from 'xstate';
import { z } from 'zod';

const get = (worker, env, path) =>
  worker.fetch(
    new Request(`https://example.com${path}`, { headers: { authorization: 'Bearer admin' } }),
    env,
  );

it.each([
  [{ binding: 'LAMP', jurisdiction: 'EU' }, 'machines.lamp.jurisdiction must be one of eu,'],
  [{ binding: 'LAMP', jurisdiction: null }, 'not "null"'],
  [{ binding: 'LAMP', locationHint: 'eu' }, 'machines.lamp.locationHint must be one of wnam,'],
  [{ binding: 'LAMP', jurisdication: 'eu' }, 'not "jurisdication"'],
  [{ jurisdiction: 'eu' }, 'Check "lamp"'],
  [null, 'Check "lamp"'],
  [7, 'Check "lamp"'],
])('refuses the machine %j when the Worker loads', (lamp, cause) => {
  expect(() => createWorker({ machines: { lamp } })).toThrow(cause);
});

it('serves a placed machine from the test kit, and names its binding if that is missing', async () => {
  const kit = createTestKit({ machines: { lamp: createMachine({}) }, env: { ADMIN_TOKEN: 'admin' } });
  const worker = createWorker({
    machines: { lamp: { binding: 'LAMP', jurisdiction: 'eu', locationHint: 'weur' } },
    log: { level: 'silent' },
  });
  await kit.instance('lamp', 'one').create();
  expect((await get(worker, kit.env, '/machines/lamp/one')).status).toBe(200);
  expect((await getInstance(kit.env.LAMP.jurisdiction('eu'), 'one').get()).machine).toBe('lamp');
  expect((await (await get(worker, { ADMIN_TOKEN: 'admin' }, '/health')).json()).missing).toEqual(['LAMP']);
});

it('describes the code that an object gets after the Worker has asked it', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const kit = createTestKit({ machines: { lamp: createMachine({}) } });
  const worker = createWorker({ machines: { lamp: 'LAMP' } });
  const document = async () => (await get(worker, kit.env, '/openapi.json')).text();
  await document();
  const schemas = { input: z.object({ wattage: z.number() }) };
  kit.deploy({ lamp: { logic: createMachine({}), options: { schemas } } });
  expect(await document()).not.toContain('wattage');
  vi.advanceTimersByTime(1000);
  expect(await document()).toContain('wattage');
});

it("keeps the platform's words for an overloaded object, and does not call it again", async () => {
  const reset = Object.assign(new Error('It exceeded its memory limit.'), {
    overloaded: true,
    retryable: true,
  });
  const command = vi.fn().mockRejectedValue(reset);
  await expect(
    getInstance({ idFromName: String, get: () => ({ command }) }, 'one').get(),
  ).rejects.toMatchObject({
    code: 'overloaded',
    message: expect.stringContaining('It exceeded its memory limit.'),
  });
  expect(command).toHaveBeenCalledOnce();
});
