import { amqpTransport } from 'durachart';
import { brokerTransport, connect } from 'durachart/amqp';
import * as fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { matchesTopic } from '../../../src/messaging/amqp/routes.ts';
import { startRecordingServer } from '../recording-server.ts';

const event = (type = 'order.made') => ({ specversion: '1.0', id: '1', source: '/s', type });
const topology = { exchange: 'shop', queues: { kitchen: ['order.*'] } };
const log = { level: 'silent' };
const ok = (value) => [200, JSON.stringify(value)];
const refusal = (status, error, reason) => [status, JSON.stringify({ error, reason })];
const mayNotDeclare = refusal(
  403,
  'access_refused',
  "User doesn't have permissions to declare queue 'kitchen'",
);

/** A mock, written from LavinMQ's source: no LavinMQ runs here. It has `topology`, and its queue holds one message. */
async function mockLavinMq({ declaring = [204], listing } = {}) {
  const [queue, deadLetters] = [[], []];
  const server = await startRecordingServer(({ method, url, body }) => {
    const path = url.split('?')[0].replace('/%2F', '');
    if (path.endsWith('/publish')) {
      const { routing_key: key, payload } = JSON.parse(body);
      const routed = /^(order\.\w+|kitchen)$/.test(key) && queue.length === 0;
      if (routed) queue.push(Buffer.from(payload, 'base64'));
      return ok({ routed });
    }
    if (path.endsWith('/get')) {
      const { ack_mode: own, ackmode } = JSON.parse(body);
      const taken = queue.splice(0, 1);
      if ((own ?? ackmode) !== 'get') deadLetters.push(...taken);
      return ok(taken.map((content) => ({ payload: content.toString('base64url'), properties: {} })));
    }
    if (method !== 'GET') return declaring;
    if (path.endsWith('/bindings/source'))
      return listing ?? ok([{ destination: 'kitchen', destination_type: 'queue', routing_key: 'order.*' }]);
    if (path === '/api/queues/kitchen') return ok({ name: 'kitchen' });
    return path.startsWith('/api/exchanges')
      ? ok({ type: 'topic' })
      : refusal(404, 'Object Not Found', 'Not Found');
  });
  onTestFinished(server.close);
  return { ...server, queue, deadLetters };
}

const confirmChannelTo = async (url) => (await connect(url)).createConfirmChannel();

it.each([
  ['its own topology', {}, (url) => brokerTransport(url, topology)],
  ['its own topology, with bindings hidden', { listing: [403] }, (url) => brokerTransport(url, topology)],
  [
    'a queue with other arguments',
    { declaring: refusal(400, 'bad_request', 'Existing queue declared with other arguments arg') },
    (url) => brokerTransport(url, topology, { log }),
  ],
  [
    'a login that may only write',
    { declaring: mayNotDeclare },
    (url) => brokerTransport(url, topology, { log }),
  ],
  [
    'nothing declared',
    {},
    (url) => brokerTransport(url, { exchange: 'shop', queues: {} }, { declare: false }),
  ],
  ['a confirm channel', {}, async (url) => amqpTransport(await confirmChannelTo(url), topology)],
])('a full queue is transient and no route is final, with %s', async (_, behaviour, transportTo) => {
  const { origin, queue } = await mockLavinMq(behaviour);
  const transport = await transportTo(origin);
  await transport.publish(event());
  await expect(transport.publish(event())).rejects.toMatchObject({
    name: 'BrokerError',
    code: undefined,
    message: expect.stringContaining('may be full'),
  });
  queue.length = 0;
  await transport.publish(event());
  expect(queue).toHaveLength(1);
  await expect(transport.publish(event('other'))).rejects.toMatchObject({ name: 'TerminalError', code: 312 });
});

it('tells a full queue from a missing one on the default exchange', async () => {
  const { origin, queue } = await mockLavinMq();
  queue.push('waiting');
  const transport = amqpTransport(await confirmChannelTo(origin), { exchange: '' });
  await expect(transport.publish(event('kitchen'))).rejects.toMatchObject({ name: 'BrokerError' });
  await expect(transport.publish(event('nowhere'))).rejects.toMatchObject({ name: 'TerminalError' });
});

it('get takes a message, in either base64 alphabet, and dead-letters nothing', async () => {
  const { origin, queue, deadLetters } = await mockLavinMq();
  queue.push(Buffer.from([0xfb, 0xff]));
  const { content } = await (await confirmChannelTo(origin)).get('kitchen', { noAck: true });
  expect([[...content], queue, deadLetters]).toEqual([[0xfb, 0xff], [], []]);
});

it('stops declaring as soon as the login proves wrong', async () => {
  const server = await startRecordingServer(() => 401);
  onTestFinished(server.close);
  await expect(brokerTransport(server.origin, topology).publish(event())).rejects.toThrow('Check the login');
  expect(server.requests).toHaveLength(2);
});

it('matches topics as a regular expression over their words does', () => {
  const words = (...choices) => fc.array(fc.constantFrom(...choices), { maxLength: 5 });
  const property = fc.property(words('a', 'b', '*', '#'), words('a', 'b'), (pattern, key) => {
    const source = pattern.map((part) => ({ '*': '.', '#': '.*' })[part] ?? part).join('');
    expect(matchesTopic(pattern.join('.'), key.join('.'))).toBe(new RegExp(`^${source}$`).test(key.join('')));
  });
  fc.assert(property, { seed: 3, numRuns: 1000 });
});
