import { randomUUID } from 'node:crypto';
import amqplib from 'amqplib';
import { amqpTransport, TerminalError } from 'durachart';
import client, { assertTopology, brokerTransport } from 'durachart/amqp';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { startRabbitMq } from '../../scripts/launch/rabbitmq-server.ts';

let rabbit, observer;
beforeAll(async () => {
  rabbit = await startRabbitMq();
  observer = await amqplib.connect(rabbit.url);
}, 200_000);
afterAll(async () => {
  await observer?.close();
  await rabbit?.stop();
});

const bytes = (text) => Buffer.from(text);
const event = (type = 'MAKE_PIZZA', id = randomUUID()) => ({ specversion: '1.0', id, source: '/test', type });
const failureOf = (work) =>
  (async () => work())().then(
    () => expect.unreachable('It succeeded.'),
    (error) => error,
  );

/** Empties a queue with real amqplib, so that the client under test does not vouch for itself. */
async function drain(queue) {
  const channel = await observer.createChannel();
  const messages = [];
  for (let got; (got = await channel.get(queue, { noAck: true }));) messages.push(got);
  await channel.close();
  return messages;
}
const texts = async (queue) => (await drain(queue)).map(({ content }) => content.toString());

describe.each([
  ['amqplib', amqplib],
  ['durachart/amqp', client],
])('%s', (_, library) => {
  let connection, channel, events, queue, exchange;
  beforeEach(async () => {
    connection = await library.connect(rabbit.url);
    channel = await connection.createConfirmChannel();
    events = [];
    channel
      .on('error', (error) => events.push(`error ${error.code}`))
      .on('close', () => events.push('close'));
    queue = `q/${randomUUID()} é?#%`;
    exchange = `x/${randomUUID()} é?#%`;
    expect(await channel.assertQueue(queue)).toEqual({ queue, messageCount: 0, consumerCount: 0 });
    expect(await channel.assertExchange(exchange, 'topic')).toEqual({ exchange });
  });
  afterEach(() => connection.close());

  const send = async (...contents) => {
    for (const content of contents) channel.sendToQueue(queue, bytes(content));
    await channel.waitForConfirms();
  };

  it('declares as durable by default', async () => {
    const other = await observer.createChannel();
    await other.assertQueue(queue, { durable: true });
    await other.assertExchange(exchange, 'topic', { durable: true });
    await other.close();
    expect(await channel.checkExchange(exchange)).toEqual({});
  });

  it('turns options into the arguments that the broker knows', async () => {
    const options = {
      messageTtl: 60_000,
      expires: 600_000,
      maxLength: 5,
      maxPriority: 3,
      overflow: 'drop-head',
    };
    await channel.assertQueue(`${queue}2`, {
      ...options,
      deadLetterExchange: 'd',
      deadLetterRoutingKey: 'k',
    });
    await channel.assertExchange(`${exchange}2`, 'fanout', { alternateExchange: exchange, internal: true });
    const other = await observer.createChannel();
    const same = await other.assertQueue(`${queue}2`, {
      arguments: {
        'x-message-ttl': 60_000,
        'x-expires': 600_000,
        'x-max-length': 5,
        'x-max-priority': 3,
        'x-overflow': 'drop-head',
        'x-dead-letter-exchange': 'd',
        'x-dead-letter-routing-key': 'k',
      },
    });
    await other.assertExchange(`${exchange}2`, 'fanout', {
      internal: true,
      arguments: { 'alternate-exchange': exchange },
    });
    expect(same.queue).toBe(`${queue}2`);
    await other.close();
  });

  it('names a queue that has no name', async () => {
    const { queue: name } = await channel.assertQueue('');
    expect((await channel.checkQueue(name)).queue).toMatch(/gen-/);
  });

  it('counts what it checks, purges and deletes', async () => {
    await send('a', 'b', 'c');
    expect((await channel.checkQueue(queue)).messageCount).toBe(3);
    expect((await channel.assertQueue(queue)).messageCount).toBe(3);
    expect(await channel.purgeQueue(queue)).toEqual({ messageCount: 3 });
    await send('d');
    expect(await channel.deleteQueue(queue)).toEqual({ messageCount: 1 });
    expect((await failureOf(() => channel.checkQueue(queue))).code).toBe(404);
  });

  it('removes what is not there without complaint', async () => {
    expect(await channel.unbindQueue(queue, exchange, 'never')).toEqual({});
    expect(await channel.deleteQueue('missing')).toEqual({ messageCount: 0 });
    expect(await channel.deleteExchange('missing')).toEqual({});
    expect(events).toEqual([]);
  });

  it('routes by a binding until that one is removed', async () => {
    await channel.bindQueue(queue, exchange, 'a %/.#', { x: 1, y: 2 });
    await channel.bindQueue(queue, exchange, 'b');
    await channel.unbindQueue(queue, exchange, 'a %/.#');
    channel.publish(exchange, 'a %/.one', bytes('first'));
    await channel.unbindQueue(queue, exchange, 'a %/.#', { y: 2, x: 1 });
    channel.publish(exchange, 'a %/.two', bytes('lost'));
    channel.publish(exchange, 'b', bytes('second'));
    await channel.waitForConfirms();
    expect(await texts(queue)).toEqual(['first', 'second']);
  });

  it('binds exchanges to each other', async () => {
    await channel.bindQueue(queue, exchange, '#');
    await channel.bindExchange(exchange, 'amq.direct', queue);
    channel.publish('amq.direct', queue, bytes('through'));
    await channel.unbindExchange(exchange, 'amq.direct', queue);
    channel.publish('amq.direct', queue, bytes('lost'));
    await channel.waitForConfirms();
    expect(await texts(queue)).toEqual(['through']);
  });

  it('carries every property and any bytes, both ways', async () => {
    const content = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    const same = {
      contentType: 'a/b',
      contentEncoding: 'gzip',
      headers: { text: 'é', whole: 7, half: 0.5, yes: true, list: [1, 'x'], table: { deep: 1 } },
      priority: 2,
      correlationId: 'c',
      replyTo: 'r',
      messageId: 'é'.repeat(127),
      timestamp: 1_700_000_000,
      type: 't',
      userId: 'durachart',
      appId: 'a',
    };
    for (const _ of [1, 2])
      channel.sendToQueue(queue, content, { ...same, persistent: true, expiration: 600_000 });
    await channel.waitForConfirms();
    const got = await channel.get(queue, { noAck: true });
    expect(got.fields).toEqual({
      deliveryTag: 1,
      redelivered: false,
      exchange: '',
      routingKey: queue,
      messageCount: 1,
    });
    for (const message of [got, ...(await drain(queue))]) {
      expect(message.properties).toEqual({ ...same, deliveryMode: 2, expiration: '600000' });
      expect(message.content).toEqual(content);
    }
    expect(await channel.get(queue, { noAck: true })).toBe(false);
  });

  it('keeps the order of messages, and confirms each', async () => {
    const numbers = Array.from({ length: 30 }, (_, n) => String(n));
    const confirmed = [];
    for (const n of numbers) {
      expect(channel.sendToQueue(queue, bytes(n), {}, (error) => confirmed.push(error))).toBe(true);
    }
    await channel.waitForConfirms();
    expect(confirmed).toEqual(numbers.map(() => null));
    expect(await texts(queue)).toEqual(numbers);
  });

  it('sends what a plain channel was given before it closes', async () => {
    const plain = await connection.createChannel();
    plain.publish('', 'nowhere', bytes('copy'), { CC: queue });
    await plain.close();
    await expect
      .poll(async () => (await channel.checkQueue(queue)).messageCount, { timeout: 30_000 })
      .toBe(1);
    expect((await failureOf(() => plain.sendToQueue(queue, bytes('late')))).name).toBe(
      'IllegalOperationError',
    );
  });

  it('returns an unroutable message only if it is mandatory', async () => {
    const returned = [];
    channel.on('return', ({ fields, properties, content }) =>
      returned.push([fields, properties.messageId, `${content}`]),
    );
    channel.publish(exchange, 'key', bytes('quiet'));
    channel.publish(exchange, 'key', bytes('loud'), { mandatory: true, messageId: 'm' });
    await channel.waitForConfirms();
    expect(returned).toEqual([
      [{ replyCode: 312, replyText: 'NO_ROUTE', exchange, routingKey: 'key' }, 'm', 'loud'],
    ]);
  });

  it('fails the confirmation of a message that a full queue refuses, and stays open', async () => {
    await channel.assertQueue((queue += '2'), { maxLength: 1, overflow: 'reject-publish' });
    await send('fits');
    await expect(send('too many')).rejects.toThrow();
    await channel.purgeQueue(queue);
    await send('fits again');
    expect(events).toEqual([]);
  });

  it.each([
    ['a missing queue', 404, () => channel.checkQueue('missing')],
    ['a missing exchange', 404, () => channel.checkExchange('missing')],
    ['a get from a missing queue', 404, () => channel.get('missing', { noAck: true })],
    ['a purge of a missing queue', 404, () => channel.purgeQueue('missing')],
    ['a binding to a missing exchange', 404, () => channel.bindQueue(queue, 'missing', '')],
    ['a queue declared otherwise', 406, () => channel.assertQueue(queue, { durable: false })],
    ['an exchange declared otherwise', 406, () => channel.assertExchange(exchange, 'fanout')],
    ['a reserved name', 403, () => channel.assertQueue('amq.mine')],
    [
      'a delete, if empty, of a full queue',
      406,
      () => send('a').then(() => channel.deleteQueue(queue, { ifEmpty: true })),
    ],
    [
      'a delete, if unused, of a bound exchange',
      406,
      () =>
        channel
          .bindQueue(queue, exchange, '')
          .then(() => channel.deleteExchange(exchange, { ifUnused: true })),
    ],
  ])('rejects %s with %i, and closes the channel', async (_, code, work) => {
    expect((await failureOf(work)).code).toBe(code);
    await expect.poll(() => events, { timeout: 30_000 }).toEqual([`error ${code}`, 'close']);
    expect((await failureOf(() => channel.checkQueue(queue))).name).toBe('IllegalOperationError');
  });

  it.each([
    ['to a missing exchange', 404, 'missing', {}],
    ['as another user', 406, '', { userId: 'other' }],
  ])('emits an error for a publish %s', async (_, code, to, options) => {
    channel.publish(to, queue, bytes('a'), options);
    await expect(channel.waitForConfirms()).rejects.toThrow();
    await expect.poll(() => events, { timeout: 30_000 }).toEqual([`error ${code}`, 'close']);
  });

  it('throws at once for content that is not bytes, and for a text over 255 bytes', async () => {
    expect(() => channel.sendToQueue(queue, 'text')).toThrow(TypeError);
    expect(() => channel.publish(exchange, 'é'.repeat(128), bytes('a'))).toThrow();
    expect(() => channel.sendToQueue(queue, bytes('a'), { messageId: 'é'.repeat(128) })).toThrow();
    expect(await texts(queue)).toEqual([]);
  });

  it('refuses a wrong password or vhost, and shows neither password', async () => {
    const wrong = Object.assign(new URL(rabbit.url), { password: 'not-the-password' }).href;
    const error = await failureOf(() => library.connect(wrong));
    expect(error.message).toMatch(/ACCESS.REFUSED/);
    expect(error.stack).not.toContain('not-the-password');
    const { stack } = await failureOf(() => library.connect(`${rabbit.url}/missing`));
    expect(stack).not.toContain(new URL(rabbit.url).password);
  });

  describe('under amqpTransport', () => {
    it('publishes a persistent CloudEvent, routed by type, on a topology that dead-letters', async () => {
      await assertTopology(channel, { exchange, queues: { [`${queue}2`]: ['MAKE_PIZZA'] } });
      const sent = event();
      await amqpTransport(channel, { exchange }).publish(sent);
      const consumer = await observer.createChannel();
      const message = await consumer.get(`${queue}2`);
      expect(JSON.parse(message.content)).toEqual(sent);
      expect(message.properties).toMatchObject({
        deliveryMode: 2,
        messageId: sent.id,
        contentType: 'application/cloudevents+json',
      });
      consumer.nack(message, false, false);
      await expect
        .poll(() => texts(`${exchange}.dead-letters`), { timeout: 30_000 })
        .toEqual([JSON.stringify(sent)]);
      await consumer.close();
    });

    it('fails the unroutable one alone, for good, among concurrent messages', async () => {
      await channel.bindQueue(queue, exchange, 'ROUTED');
      const transport = amqpTransport(channel, { exchange });
      const results = await Promise.allSettled(
        ['ROUTED', 'LOST', 'ROUTED'].map((type) => transport.publish(event(type))),
      );
      expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
      expect(results[1].reason).toBeInstanceOf(TerminalError);
    });

    it('takes a missing exchange for permanent, and a full queue for passing', async () => {
      await channel.assertQueue(`${queue}2`, { maxLength: 0, overflow: 'reject-publish' });
      const full = amqpTransport(channel, { exchange: '', routingKey: `${queue}2` });
      expect(await failureOf(() => full.publish(event()))).not.toBeInstanceOf(TerminalError);
      const missing = amqpTransport(channel, { exchange: 'missing' });
      expect(await failureOf(() => missing.publish(event()))).toBeInstanceOf(TerminalError);
    });
  });
});

describe('brokerTransport', () => {
  it('declares its topology, and again when the broker has lost it', async () => {
    const transport = brokerTransport(rabbit.httpUrl, {
      exchange: 'shop',
      queues: { 'shop.all': ['MAKE_PIZZA'] },
    });
    const channel = await observer.createChannel();
    for (const lose of [
      () => {},
      () => channel.deleteQueue('shop.all'),
      () => channel.deleteExchange('shop'),
    ]) {
      await lose();
      const sent = event();
      await transport.publish(sent);
      expect(await texts('shop.all')).toEqual([JSON.stringify(sent)]);
    }
    await expect(transport.publish(event('UNBOUND'))).rejects.toThrow(TerminalError);
  });
});
