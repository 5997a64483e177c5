import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { freePort, isFree } from '../../scripts/launch/free-port.ts';
import { readDevVars } from '../../scripts/launch/secrets.ts';
import { eventually, orderClient } from './order-client.ts';

function start(env, args = []) {
  const child = spawn(process.execPath, ['scripts/launch/start-rabbitmq.ts', ...args], {
    env: { ...process.env, BROKER_URL: '', ...env },
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const exited = once(child, 'close').then(([code]) => code);
  const stop = () => (child.kill('SIGTERM'), exited);
  onTestFinished(stop);
  return { output: () => output, exited, stop };
}

it.each([
  ['the relay', ''],
  ['no relay', 'on'],
])(
  'starts a broker, %s and the Worker, serves an order over them, and stops them all',
  async (_, BROKER_CONSUMER) => {
    const data = mkdtempSync(join(tmpdir(), 'durachart-start-'));
    onTestFinished(() => rmSync(data, { recursive: true, force: true }));
    const port = await freePort();
    const args = ['--port', `${port}`, '--inspector-port', `${await freePort()}`, '--persist-to', data];
    const { output, stop } = start({ SIMULATED_STAFF_MS: '100', BROKER_CONSUMER }, args);
    await eventually(output).toContain('Consuming');

    const { placeOrder, stateOf } = orderClient(`http://127.0.0.1:${port}`, readDevVars());
    const orderId = await placeOrder();
    await eventually(() => stateOf(orderId)).toBe('done');
    if (BROKER_CONSUMER) expect(output()).not.toContain('POST /event');
    else await eventually(() => output().match(/POST \/event 200/g)?.length).toBeGreaterThanOrEqual(4);

    const brokerPort = Number(/amqp:\S+:(\d+)/.exec(output())[1]);
    await stop();
    await eventually(() => Promise.all([port, brokerPort].map(isFree))).toEqual([true, true]);
  },
  400_000,
);

it('names a BROKER_URL that does not answer, without its password', async () => {
  const host = `127.0.0.1:${await freePort()}`;
  const { output, exited } = start({ BROKER_URL: `amqp://user:hunter2@${host}` });
  expect(await exited).toBe(1);
  expect(output()).toContain(`The broker at ${host} cannot be used`);
  expect(output()).not.toContain('hunter2');
});

it('says how to install RabbitMQ where it is not found', async () => {
  const { output, exited } = start({ PATH: '' });
  expect(await exited).toBe(1);
  expect(output()).toContain('apt-get install rabbitmq-server');
});
