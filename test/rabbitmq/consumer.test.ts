import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import amqplib from 'amqplib';
import { afterAll, beforeAll, beforeEach, expect, it, onTestFinished } from 'vitest';
import { startRabbitMq } from '../../scripts/launch/rabbitmq-server.ts';
import { startConsumerWorker } from './consumer-server.ts';

const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 200 });
const upTo = (count) => Array.from({ length: count }, (_, n) => n);

let rabbit, connection, channel, queue;
beforeAll(async () => {
  rabbit = await startRabbitMq();
  connection = await amqplib.connect(rabbit.url);
  channel = await connection.createConfirmChannel();
}, 200_000);
afterAll(async () => {
  await connection?.close();
  await rabbit?.stop();
});
beforeEach(() => channel.assertQueue((queue = randomUUID())));

async function send(correlationId, numbers) {
  for (const n of numbers) {
    channel.sendToQueue(queue, Buffer.from(JSON.stringify({ n })), {
      type: 'NOTE',
      correlationId,
      messageId: randomUUID(),
    });
  }
  await channel.waitForConfirms();
}

async function start(...ids) {
  const { server, call } = await startConsumerWorker(rabbit.url, queue);
  for (const id of ids) await call('PUT', `/machines/list/${id}`);
  return {
    server,
    call,
    seenBy: async (id) => (await call('GET', `/machines/list/${id}`)).body.context.seen,
    health: async () => (await call('GET', '/health')).body,
  };
}

it('keeps a paused instance’s messages in order and unacknowledged, through a kill, and serves the others', async () => {
  const { server, call, seenBy, health } = await start('paused', 'free');
  await call('POST', '/machines/list/paused/pause');
  await send('paused', upTo(100));
  await send('free', upTo(30));
  await eventually(() => seenBy('free')).toEqual(upTo(30));
  await eventually(health).toEqual({
    ok: true,
    missing: [],
    unreachable: [],
    consumer: { queues: 1, consuming: 1, heldUp: 100 },
  });

  await server.kill();
  await eventually(async () => (await channel.checkQueue(queue)).messageCount).toBeGreaterThanOrEqual(100);
  await server.restart();
  await eventually(health).toMatchObject({ consumer: { heldUp: 100 } });
  await call('POST', '/machines/list/paused/resume');
  await eventually(() => seenBy('paused')).toEqual(upTo(100));
  expect(await seenBy('free')).toEqual(upTo(30));
});

it('applies each message once and in order when it is killed in the midst of them', async () => {
  const ids = ['a', 'b', 'c'];
  const { server, seenBy } = await start(...ids);
  for (const kill of upTo(3)) {
    await Promise.all(upTo(100).flatMap((n) => ids.map((id) => send(id, [kill * 100 + n]))));
    await expect
      .poll(async () => (await seenBy('a')).length, { timeout: 60_000, interval: 5 })
      .toBeGreaterThan(kill * 100);
    await server.restart();
  }
  for (const id of ids) await eventually(() => seenBy(id)).toEqual(upTo(300));
});

it.each([
  ['a kill', ({ server }) => server.restart()],
  ['a reset of its object', ({ call }) => call('GET', '/reset')],
])('connects again from its alarm after %s, with no request', async (_, strike) => {
  const worker = await start('a');
  const connections = () => worker.server.output().match(/"Consuming"/g)?.length;
  await eventually(connections).toBe(1);
  await strike(worker);
  await send('a', [7]);
  await eventually(connections).toBe(2);
  await eventually(() => channel.checkQueue(queue)).toMatchObject({ messageCount: 0, consumerCount: 1 });
  await eventually(() => worker.seenBy('a')).toEqual([7]);
});

it('gives up a connection that never answers, and one that falls silent', async () => {
  const url = new URL(rabbit.url);
  const brokerPort = Number(url.port);
  const sockets = [];
  const proxy = createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    if (sockets.length === 1) return;
    const upstream = connect(brokerPort, '127.0.0.1').on('error', () => {});
    sockets.push(upstream);
    socket.pipe(upstream).pipe(socket);
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    proxy.close();
  });
  Object.assign(url, { port: proxy.address().port, search: 'heartbeat=2' });
  const { server, call } = await startConsumerWorker(url.href, queue);
  await call('PUT', '/machines/list/a');
  await eventually(server.output).toContain('"Consuming"');

  for (const socket of sockets) socket.unpipe();
  await send('a', [1]);
  await eventually(async () => (await call('GET', '/machines/list/a')).body.context.seen).toEqual([1]);
});

it('lets its alarm lapse once a deploy has switched it off', async () => {
  const { server, call, health } = await start();
  await health();
  await eventually(async () => (await call('GET', '/alarm')).body).toBe(true);
  await server.restart({ vars: { QUEUE: '', WEBHOOK_SECRET: 'secret' } });
  await eventually(async () => (await call('GET', '/alarm')).body).toBe(false);
  expect(await health()).toEqual({ ok: true, missing: [], unreachable: [] });
  expect((await channel.checkQueue(queue)).consumerCount).toBe(0);
});

it('reports a queue that is missing and a login that is refused, and never logs the password', async () => {
  await channel.deleteQueue(queue);
  const { server, health } = await start();
  expect(await health()).toMatchObject({ ok: false, unreachable: ['CONSUMER'], consumer: { consuming: 0 } });
  await eventually(server.output).toContain('NOT_FOUND');
  await channel.assertQueue(queue);
  await eventually(health).toMatchObject({ ok: true });

  const { password } = new URL(rabbit.url);
  await server.restart({ vars: { BROKER_URL: rabbit.url.replace(password, `${password}x`) } });
  expect(await health()).toMatchObject({ ok: false, unreachable: ['CONSUMER'] });
  await eventually(server.output).toContain('ACCESS_REFUSED');
  expect(server.output()).not.toContain(password);
});

it('sets aside a message that is too large, and parks one that cannot be read, with its properties', async () => {
  const { call, seenBy } = await start('a');
  channel.sendToQueue(queue, Buffer.alloc(1_100_000, 'x'), { type: 'NOTE', correlationId: 'a' });
  const headers = { at: { '!': 'timestamp', value: 1_767_225_600 } };
  channel.sendToQueue(queue, Buffer.from([0xff, 0xc0]), { appId: 'oven', headers });
  await send('a', [1]);
  await eventually(() => seenBy('a')).toEqual([1]);
  await eventually(async () => (await call('GET', '/parked')).body.messages).toMatchObject([
    {
      message: { bodyBase64: '/8A=' },
      properties: { queue, appId: 'oven', headers: { at: '2026-01-01T00:00:00.000Z' } },
    },
  ]);
  await channel.assertQueue(`${queue}.set-aside`);
  await eventually(async () => (await channel.get(`${queue}.set-aside`)).content?.length).toBe(1_100_000);
});
