import { randomUUID } from 'node:crypto';
import amqplib from 'amqplib';
import { assertTopology } from 'durachart/amqp';
import { Webhook } from 'standardwebhooks';
import { afterAll, beforeAll, beforeEach, expect, it, onTestFinished } from 'vitest';
import { startRelay } from '../../scripts/launch/rabbitmq-relay.ts';
import { startRabbitMq } from '../../scripts/launch/rabbitmq-server.ts';
import { startRecordingServer } from '../messaging/recording-server.ts';

const secret = `whsec_${btoa('the secret of the relay tests')}`;
const eventually = (read) => expect.poll(read, { timeout: 60_000 });

let rabbit, connection, channel, queue, deadLetters;
async function connect() {
  connection = (await amqplib.connect(rabbit.url)).on('error', () => {});
  channel = await connection.createConfirmChannel();
}
beforeAll(async () => {
  rabbit = await startRabbitMq();
  await connect();
}, 200_000);
afterAll(() => rabbit?.stop());
beforeEach(async () => {
  const exchange = randomUUID();
  [queue, deadLetters] = [`${exchange}.work`, `${exchange}.dead-letters`];
  await assertTopology(channel, { exchange, queues: { [queue]: [] } });
});

async function send(...bodies) {
  for (const body of bodies)
    channel.sendToQueue(queue, Buffer.from(JSON.stringify(body)), { persistent: true });
  await channel.waitForConfirms();
}
const countIn = async (name) => (await channel.checkQueue(name)).messageCount;

async function relayTo(answer, ...flags) {
  const server = await startRecordingServer(answer);
  const args = ['--to', `${server.origin}/event`, '--queue', queue, '--max-delay-ms', '200', ...flags];
  const relay = startRelay(args, { BROKER_URL: rabbit.url, WEBHOOK_SECRET: secret });
  onTestFinished(async () => {
    await relay.stop('SIGKILL');
    server.close();
  });
  return {
    relay,
    requests: server.requests,
    bodies: () => server.requests.map(({ body }) => JSON.parse(body)),
  };
}

it('signs each attempt, and acknowledges only after a 2xx', async () => {
  await send('a');
  const answers = [503, 'hang up', [302, '', { location: '/elsewhere' }], 401, 204];
  const { relay, requests } = await relayTo((_, count) => answers[count - 1]);
  await eventually(() => requests.length).toBe(5);
  expect(await relay.stop()).toBe(0);
  expect(requests.map(({ body, headers }) => new Webhook(secret).verify(`${body}`, headers))).toEqual([
    ...'aaaaa',
  ]);
  expect(new Set(requests.map(({ url, headers }) => url + headers['webhook-id'])).size).toBe(1);
  expect([await countIn(queue), await countIn(deadLetters)]).toEqual([0, 0]);
});

it('holds no more than its prefetch, and loses none of those when it is killed', async () => {
  await send(1, 2, 3, 4, 5);
  const { relay, requests } = await relayTo(() => new Promise(() => {}), '--prefetch', '2');
  await eventually(() => requests.length).toBe(2);
  expect(await countIn(queue)).toBe(3);
  await relay.stop('SIGKILL');
  await eventually(() => countIn(queue)).toBe(5);
});

it('keeps the order of a queue with a prefetch of one, through failures', async () => {
  await send(1, 2, 3);
  const { bodies } = await relayTo((_, count) => (count % 2 ? 500 : 200), '--prefetch', '1');
  await eventually(bodies).toEqual([1, 1, 2, 2, 3, 3]);
});

it('on SIGTERM, acknowledges the request under way and puts back the one that is failing', async () => {
  await send('slow', 'failing');
  const slow = Promise.withResolvers();
  const { relay, bodies } = await relayTo(({ body }) => (JSON.parse(body) === 'slow' ? slow.promise : 503));
  await eventually(bodies).toEqual(expect.arrayContaining(['slow', 'failing']));
  const stopped = relay.stop();
  await eventually(relay.output).toContain('Stopping');
  slow.resolve(200);
  expect(await stopped).toBe(0);
  await eventually(() => countIn(queue)).toBe(1);
  expect(`${(await channel.get(queue, { noAck: true })).content}`).toBe('"failing"');
});

it('dead-letters after --max-attempts refusals, and posts dead letters to be parked', async () => {
  await send('bad');
  const answer = ({ url }, count) => (count === 1 ? 'hang up' : url === '/event' ? 503 : 200);
  const { requests } = await relayTo(answer, '--max-attempts', '2', '--dead-letter-queue', deadLetters);
  await eventually(() => requests.map(({ url }) => url)).toEqual([
    ...Array(3).fill('/event'),
    `/event?dead-letter=${deadLetters}`,
  ]);
});

it('waits for a queue that is missing or deleted, and serves the others meanwhile', async () => {
  const late = `${queue}.late`;
  const { bodies } = await relayTo(() => 200, '--queue', late);
  await send('first');
  await eventually(bodies).toEqual(['first']);
  for (const body of ['declared', 'declared again']) {
    await channel.deleteQueue(late);
    await channel.assertQueue((queue = late));
    await send(body);
    await eventually(bodies).toContain(body);
  }
});

it('connects again after the broker is killed, and never logs its password', async () => {
  await send('held');
  let status = 503;
  const taken = [];
  const { relay, requests } = await relayTo(
    ({ body }) => (status === 200 && taken.push(JSON.parse(body)), status),
  );
  await eventually(() => requests.length).toBeGreaterThan(0);
  await rabbit.kill();
  await eventually(relay.output).toContain('ECONNREFUSED');
  status = 200;
  await rabbit.start();
  await connect();
  await send('new');
  await eventually(() => taken).toEqual(expect.arrayContaining(['held', 'new']));
  expect(relay.output()).not.toContain(new URL(rabbit.url).password);
  expect(await relay.stop()).toBe(0);
}, 300_000);
