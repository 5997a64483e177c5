import { createWorker, receiveEvents } from 'durachart';
import { amqpConsumer } from 'durachart/consumer';
import { createTestKit } from 'durachart/testing';
import { expect, it, vi } from 'vitest';
import { createMachine } from 'xstate';
import { consumedQueues } from '../../src/pizza/consumer-setting.ts';

function serve(settings, options) {
  const status = vi.fn(async () => ({ queues: 1, consuming: 1, heldUp: 0 }));
  const { env } = createTestKit({
    machines: { lamp: createMachine({}) },
    env: {
      ADMIN_TOKEN: 'admin',
      BROKER_URL: 'amqp://broker.invalid',
      CONSUMER: { getByName: () => ({ status }) },
      ...settings,
    },
  });
  const consumer = amqpConsumer({ binding: 'CONSUMER', queues: ['q'], ...options });
  const events = receiveEvents({ routes: {}, consumer });
  const worker = createWorker({ machines: { lamp: 'LAMP' }, events, log: { level: 'silent' } });
  const get = async (path) => (await worker.fetch(new Request(`https://example.com${path}`), env)).json();
  return { status, get, scheduled: () => worker.scheduled({}, env) };
}

it('is started by the first request, or by a cron trigger, and not by each', async () => {
  const requested = serve();
  for (const _ of [1, 2, 3]) await requested.get('/no-such-path');
  const timed = serve();
  await timed.scheduled();
  expect([requested, timed].map(({ status }) => status.mock.calls.length)).toEqual([1, 1]);
});

it('makes no call while it has no queues', async () => {
  const { status, get } = serve(
    { WEBHOOK_SECRET: 'secret' },
    { queues: () => [], deadLetterQueues: ['dead'] },
  );
  expect(await get('/health')).toEqual({ ok: true, missing: [], unreachable: [] });
  expect(status).not.toHaveBeenCalled();
});

it.each([
  [{}, {}, []],
  [{ CONSUMER: undefined }, {}, ['CONSUMER']],
  [{ BROKER_URL: 'https://broker.invalid' }, {}, ['BROKER_URL']],
  [{}, { urlSetting: 'RABBIT_URL' }, ['RABBIT_URL']],
  [{}, { queues: () => [] }, ['WEBHOOK_SECRET']],
])('with the settings %j and the options %j, has /health miss %j', async (settings, options, missing) => {
  expect(await serve(settings, options).get('/health')).toMatchObject({ ok: missing.length === 0, missing });
});

it('leaves the Worker serving when its object does not answer', async () => {
  const { status, get } = serve({ WEBHOOK_SECRET: 'secret' });
  status.mockRejectedValue(new Error('It is overloaded.'));
  expect(await get('/health')).toEqual({ ok: false, missing: [], unreachable: ['CONSUMER'] });
});

it.each([
  [{ binding: undefined }, 'binding'],
  [{ queues: 'q' }, 'lists of names'],
  [{ deadLetterQueues: [''] }, 'lists of names'],
  [{ prefetch: 0 }, 'prefetch'],
  [{ maxAttempts: NaN }, 'maxAttempts'],
  [{ alarmEveryMs: 120_000 }, 'alarmEveryMs'],
])('refuses the options %j', (options, cause) => {
  expect(() => serve({}, options)).toThrow(cause);
});

it.each([
  [undefined, []],
  ['Off', []],
  [true, ['pizza.kitchen', 'pizza.delivery', 'pizza.orders']],
  ['pizza.orders, pizza.delivery', ['pizza.orders', 'pizza.delivery']],
  ['orders', undefined],
  [',', undefined],
])('has the order service read BROKER_CONSUMER=%j as %j', (BROKER_CONSUMER, queues) => {
  expect(consumedQueues({ BROKER_CONSUMER })).toEqual(queues);
});
