import { randomUUID } from 'node:crypto';
import amqplib from 'amqplib';
import { amqpTransport, fromTransport } from 'durachart';
import { assertTopology, brokerTransport } from 'durachart/amqp';
import { createTestKit } from 'durachart/testing';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { createMachine } from 'xstate';
import { startRabbitMq } from '../../scripts/launch/rabbitmq-server.ts';

let rabbit, connection, channel, exchange, queue, topology, lines, log;
beforeAll(async () => {
  rabbit = await startRabbitMq();
  connection = await amqplib.connect(rabbit.url);
  channel = await connection.createConfirmChannel();
}, 200_000);
afterAll(async () => {
  await connection?.close();
  await rabbit?.stop();
});
beforeEach(() => {
  exchange = randomUUID();
  queue = `${exchange}.kitchen`;
  topology = { exchange, queues: { [queue]: ['MAKE'] } };
  lines = [];
  log = { logger: (line) => lines.push(line) };
});

const event = (more) => ({ specversion: '1.0', id: randomUUID(), source: '/test', type: 'MAKE', ...more });
const take = (name = queue) => channel.get(name, { noAck: true });

async function manage(method, path, body) {
  const { origin, username, password } = new URL(rabbit.httpUrl);
  const response = await fetch(`${origin}/api/${path}`, {
    method,
    headers: {
      authorization: `Basic ${btoa(`${username}:${password}`)}`,
      'content-type': 'application/json',
    },
    body: JSON.stringify(body),
  });
  if (method === 'GET' && response.ok) return response.json();
  await response.body?.cancel();
  return response.status;
}

async function loginThatMay(permissions, tags = 'management') {
  const name = randomUUID();
  await manage('PUT', `users/${name}`, { password: 'hunter2', tags });
  await manage('PUT', `permissions/%2F/${name}`, {
    configure: '^$',
    write: '^$',
    read: '^$',
    ...permissions,
  });
  return `amqp://${name}:hunter2@${new URL(rabbit.url).host}`;
}

async function declareAsOwner(options, type = 'topic') {
  await channel.assertExchange(exchange, type);
  await channel.assertQueue(queue, options);
  await channel.bindQueue(queue, exchange, 'MAKE');
}

async function expectToArrive(transport) {
  const sent = event();
  await transport.publish(sent);
  expect(JSON.parse((await take()).content)).toEqual(sent);
  expect(await take()).toBe(false);
}

describe('what someone else declared', () => {
  it.each([
    ['a plain durable queue', { durable: true }],
    ['a queue that is not durable', { durable: false }],
    ['a queue with other arguments', { messageTtl: 600_000, maxPriority: 5, deadLetterExchange: 'theirs' }],
    ['a quorum queue', { arguments: { 'x-queue-type': 'quorum' } }],
    ['a direct exchange', {}, 'direct'],
    ['a fanout exchange', {}, 'fanout'],
  ])('is used as it is, with one warning: %s', async (_, options, type) => {
    await declareAsOwner(options, type);
    await expectToArrive(brokerTransport(rabbit.url, topology, { log }));
    await expectToArrive(brokerTransport(rabbit.url, topology, { log }));
    expect(lines).toMatchObject([{ level: 'warn', exchange }]);
    expect(lines[0].refusals.join()).toContain('inequivalent arg');
    // The owner's next start would fail if anything had changed.
    await declareAsOwner(options, type);
  });

  it('is bound if it was not, and the rest of the topology is created', async () => {
    await channel.assertQueue(queue);
    topology.queues[`${queue}.audit`] = ['#'];
    await expectToArrive(brokerTransport(rabbit.url, topology, { log }));
    expect(await take(`${queue}.audit`)).not.toBe(false);
  });

  it('is all there is with declare: false', async () => {
    await declareAsOwner({});
    await expectToArrive(brokerTransport(rabbit.url, topology, { declare: false, log }));
    await expectToArrive(
      brokerTransport(rabbit.url, { exchange: '', queues: {} }, { declare: false, routingKey: queue }),
    );
    expect(await manage('GET', `exchanges/%2F/${exchange}.dead-letters`)).toBe(404);
    expect(lines).toEqual([]);
  });

  it('fails for good where a pattern means nothing to their direct exchange', async () => {
    await channel.assertExchange(exchange, 'direct');
    const transport = brokerTransport(rabbit.url, { exchange, queues: { [queue]: ['#'] } }, { log });
    await expect(transport.publish(event())).rejects.toMatchObject({ name: 'TerminalError', code: 312 });
  });
});

it('creates quorum queues, as assertTopology does, and they dead-letter', async () => {
  topology.queueType = 'quorum';
  await brokerTransport(rabbit.url, topology, { log }).publish(event());
  await assertTopology(channel, topology);
  expect((await manage('GET', `queues/%2F/${queue}`)).arguments['x-queue-type']).toBe('quorum');
  channel.reject(await channel.get(queue), false);
  await expect.poll(() => take(`${exchange}.dead-letters`), { timeout: 30_000 }).not.toBe(false);
  expect(lines).toEqual([]);
});

describe('a login that may only write', () => {
  it.each([true, false])('publishes, with declare: %s', async (declare) => {
    await declareAsOwner({});
    const url = await loginThatMay({ write: `^${exchange}$` });
    await expectToArrive(brokerTransport(url, topology, { declare, log }));
  });

  it('says what it could not declare when the exchange is missing', async () => {
    const transport = brokerTransport(await loginThatMay({ write: '.*' }), topology, { log });
    await expect(transport.publish(event())).rejects.toMatchObject({
      name: 'TerminalError',
      message: expect.stringMatching(/no exchange.*refused to declare.*ACCESS_REFUSED/),
    });
  });
});

it.each([
  ['no permission', () => loginThatMay({}), /ACCESS_REFUSED - access to exchange/],
  ['no management tag', () => loginThatMay({ write: '.*' }, ''), /Not management user/],
  ['a wrong password', () => `amqp://durachart:hunter2@${new URL(rabbit.url).host}`, /Login failed/],
])('logs the broker’s words for %s, and never the password', async (_, urlOf, words) => {
  await declareAsOwner({});
  const url = await urlOf();
  const logic = createMachine({
    invoke: { src: fromTransport(() => brokerTransport(url, topology, { log })), input: { type: 'MAKE' } },
  });
  const kit = createTestKit({ machines: { order: { logic, options: { log } } } });
  await kit.instance('order', 'o1').create();
  await kit.runUntilIdle();
  expect(lines.filter(({ message }) => message === 'An event was not published.')).toMatchObject([
    { level: 'error', type: 'MAKE', error: expect.stringMatching(words) },
  ]);
  expect(JSON.stringify(lines)).not.toContain('hunter2');
});

it.each([
  ['brokerTransport', (replyTo) => brokerTransport(rabbit.url, topology, { replyTo })],
  ['amqpTransport', (replyTo) => amqpTransport(channel, { exchange, replyTo })],
])('%s tells a plain service where to answer, and about what', async (_, transportTo) => {
  await assertTopology(channel, topology);
  const propertiesOf = async (replyTo, attributes) => {
    await transportTo(replyTo).publish(event(attributes));
    const { properties } = await take();
    return [properties.correlationId, properties.replyTo];
  };
  expect(await propertiesOf('replies', { subject: 'o1 🍕' })).toEqual(['o1 🍕', 'replies']);
  expect(await propertiesOf('replies', { subject: 'o1', correlationid: 7, replyto: 'own' })).toEqual([
    '7',
    'own',
  ]);
  expect(await propertiesOf(undefined, {})).toEqual([undefined, undefined]);
  expect(await propertiesOf(undefined, { subject: 'é'.repeat(128) })).toEqual([undefined, undefined]);
  await expect(propertiesOf('é'.repeat(128), {})).rejects.toThrow('255 bytes for the replyTo');
});
