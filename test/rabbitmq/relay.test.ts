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
const step = (subject, n, more) => ({
  specversion: '1.0',
  id: `${n}`,
  source: `/${subject}`,
  type: 'STEP',
  subject,
  ...more,
});
const steps = (subject, count) => Array.from({ length: count }, (_, n) => step(subject, n));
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

/** A webhook that refuses the subjects in `stuck`, and notes what it takes. */
function webhookWith(...subjects) {
  const [stuck, taken] = [new Set(subjects), []];
  const answer = ({ body }) =>
    stuck.has(JSON.parse(body).subject) ? 503 : (taken.push(JSON.parse(body)), 200);
  return { stuck, answer, takenOf: (subject) => taken.filter((each) => each.subject === subject) };
}

it.each([
  ['a classic queue', {}],
  ['a quorum queue', { arguments: { 'x-queue-type': 'quorum' } }],
  ['a queue with a single active consumer', { arguments: { 'x-single-active-consumer': true } }],
])(
  'gets past a stuck subject that fills the window of %s, and keeps its order through a kill',
  async (_, options) => {
    await channel.assertQueue((queue = randomUUID()), options);
    await send(...steps('stuck', 300), ...steps('free', 20));
    const { stuck, answer, takenOf } = webhookWith('stuck');
    const first = await relayTo(answer);
    await eventually(() => takenOf('free')).toEqual(steps('free', 20));
    expect(first.bodies().filter(({ subject, id }) => subject === 'stuck' && id !== '0')).toEqual([]);
    await first.relay.stop();
    await eventually(() => countIn(queue)).toBe(300);

    const second = await relayTo(answer);
    await send(step('later', 0));
    await eventually(() => takenOf('later')).toHaveLength(1);
    await second.relay.stop('SIGKILL');
    // The kill may have come before the ack of the message that was taken.
    await eventually(() => countIn(queue)).toBeGreaterThanOrEqual(300);

    const third = await relayTo(answer);
    await send(step('last', 0));
    await eventually(() => takenOf('last')).toHaveLength(1);
    stuck.clear();
    await eventually(() => takenOf('stuck').length).toBe(300);
    expect(takenOf('stuck')).toEqual(steps('stuck', 300));
    await third.relay.stop();
    expect(await countIn(queue)).toBe(0);
  },
);

it('gets past many stuck subjects, and one that hangs, without deleting an auto-delete queue', async () => {
  await channel.assertQueue((queue = randomUUID()), { autoDelete: true });
  const subjects = Array.from({ length: 40 }, (_, n) => `stuck-${n}`);
  await send(...steps('hanging', 20), ...subjects.map((subject) => step(subject, 0)), step('free', 0));
  const { answer, takenOf } = webhookWith(...subjects);
  await relayTo((request) => (request.body.includes('hanging') ? new Promise(() => {}) : answer(request)));
  await eventually(() => takenOf('free')).toHaveLength(1);
});

it('holds no more than --max-held, and says that the queue is stalled', async () => {
  await send(...steps('stuck', 50));
  const { stuck, answer, takenOf } = webhookWith('stuck');
  const { relay } = await relayTo(answer, '--prefetch', '4', '--max-held', '30');
  await eventually(relay.output).toContain('No more messages may be held');
  expect(await countIn(queue)).toBe(20);
  stuck.clear();
  await eventually(() => takenOf('stuck')).toEqual(steps('stuck', 50));
});

it('does not hand a stuck subject to a standby consumer', async () => {
  await channel.assertQueue((queue = randomUUID()), { arguments: { 'x-single-active-consumer': true } });
  const { stuck, answer, takenOf } = webhookWith('stuck');
  const active = await relayTo(answer);
  await eventually(active.relay.output).toContain('Consuming');
  const standby = await relayTo(answer);
  await eventually(standby.relay.output).toContain('Consuming');
  await send(...steps('stuck', 40));
  await eventually(active.relay.output).toContain('another consumer');
  stuck.clear();
  await eventually(() => takenOf('stuck')).toEqual(steps('stuck', 40));
  expect(standby.requests).toEqual([]);
});

it('does not count a 401 against a message', async () => {
  await send('good');
  const { relay, requests } = await relayTo((_, count) => (count < 5 ? 401 : 200), '--max-attempts', '2');
  await eventually(() => requests.length).toBe(5);
  await relay.stop();
  expect([await countIn(queue), await countIn(deadLetters)]).toEqual([0, 0]);
});

it.each([413, 'hang up'])(
  'sets aside a message too large for a webhook that does %s, whole',
  async (refusal) => {
    const large = Buffer.from(JSON.stringify(step('a', 0, { data: 'x'.repeat(1_100_000) })));
    channel.sendToQueue(queue, large, { correlationId: 'c', expiration: 600_000, headers: { tenant: 't' } });
    await send(step('a', 1));
    const answer = ({ body }) => (body.length > 1024 * 1024 ? refusal : 200);
    const { relay, bodies } = await relayTo(answer, '--prefetch', '1');
    await eventually(() => bodies().map(({ id }) => id)).toEqual(['0', '1']);
    expect(relay.output()).toContain(`${queue}.set-aside`);
    const { content, properties } = await channel.get(`${queue}.set-aside`, { noAck: true });
    expect(content.equals(large)).toBe(true);
    expect(properties).toMatchObject({
      correlationId: 'c',
      expiration: undefined,
      headers: { tenant: 't', 'original-routing-key': queue },
    });
    await eventually(() => countIn(deadLetters)).toBe(1);
  },
);

it('keeps a message that is too large and cannot be set aside, and serves other subjects', async () => {
  await channel.assertQueue(`${queue}.set-aside`, { durable: false });
  await send(step('large', 0), step('small', 0));
  const { relay, requests } = await relayTo(({ body }) => (body.includes('large') ? 413 : 200));
  await eventually(() => relay.output().match(/could not be set aside/g)?.length).toBeGreaterThan(1);
  await relay.stop();
  expect([requests.length, await countIn(queue), await countIn(deadLetters)]).toEqual([2, 1, 0]);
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
