import { describe, expect, it, vi } from 'vitest';
import { DurachartError } from '../../src/core/errors.ts';
import { logTo } from '../../src/core/log.ts';
import { consumeQueue } from '../../src/messaging/queue-consumer.ts';
import { planOf, receiveMessage as receivePlanned } from '../../src/messaging/receive.ts';
import { checkRoutes } from '../../src/messaging/routing.ts';

const message = (more) => ({
  specversion: '1.0',
  id: '1',
  source: '/s',
  type: 'READY',
  subject: 'a',
  ...more,
});
const routes = { order: ['READY'] };
const refuse = (code) => Promise.reject(new DurachartError(code, code));
const receiverThat = (run = async () => ({})) => ({ run: vi.fn(run), park: vi.fn(async () => {}) });
const receiveMessage = (message, routes, receiver) =>
  receivePlanned(planOf({ message }, { routes }), receiver);

async function commandFor(more, withRoutes = routes) {
  const receiver = receiverThat();
  await receiveMessage(message(more), withRoutes, receiver);
  const [machine, id, command] = receiver.run.mock.calls[0];
  return { machine, id, ...command };
}

it.each([
  [{}, { type: 'READY' }],
  [{ data: { size: 1, type: 'CANCEL' } }, { type: 'READY', size: 1 }],
  [{ data: '{"a":1}' }, { type: 'READY', data: '{"a":1}' }],
  [{ data_base64: 'AQI=' }, { type: 'READY', data: new Uint8Array([1, 2]) }],
  [
    { data_base64: btoa('{"a":1}'), datacontenttype: 'application/json' },
    { type: 'READY', a: 1 },
  ],
])('makes the machine’s event from %j', async (more, event) => {
  expect((await commandFor(more)).event).toEqual(event);
});

it('gives different pairs of source and id different identities, of bounded length', async () => {
  const long = 'x'.repeat(5000);
  const pairs = [
    ['a', 'b:c'],
    ['a:b', 'c'],
    ['a","b', 'c'],
    ['a', 'b","c'],
    [long, '1'],
    [long, '2'],
  ];
  const ids = await Promise.all(
    pairs.map(async ([source, id]) => (await commandFor({ source, id })).messageId),
  );
  expect(new Set(ids).size).toBe(pairs.length);
  expect(Math.max(...ids.map((id) => id.length))).toBeLessThanOrEqual(255);
});

it('leaves a message to the next route when a route gives no id', async () => {
  const shared = { first: { types: ['READY'], id: () => undefined }, second: ['READY'] };
  expect(await commandFor({}, shared)).toMatchObject({ machine: 'second', id: 'a' });
});

it.each([
  ['no subject', { subject: undefined }, routes, 'subject'],
  ['a reserved id', { subject: '\u0001parked' }, routes, 'control characters'],
  ['a type that is not listed', { type: 'constructor' }, routes, 'may not send'],
  ['a route that throws', {}, { order: { types: ['READY'], id: ({ data }) => data.id } }, 'route threw'],
])('parks a message with %s, and runs nothing', async (_, more, withRoutes, cause) => {
  const receiver = receiverThat();
  const { outcome, reason } = await receiveMessage(message(more), withRoutes, receiver);
  expect([outcome, reason]).toEqual(['parked', expect.stringContaining(cause)]);
  expect(receiver.park).toHaveBeenCalledExactlyOnceWith(message(more), reason, expect.anything());
  expect(receiver.run).not.toHaveBeenCalled();
});

it('does not call a message parked when parking failed', async () => {
  const receiver = { ...receiverThat(), park: () => refuse('unavailable') };
  await expect(receiveMessage({}, routes, receiver)).rejects.toThrow('unavailable');
});

it('sends to an instance that was created with another input', async () => {
  const receiver = receiverThat();
  receiver.run.mockImplementationOnce(() => refuse('instance_exists'));
  const creating = { order: { types: ['READY'], create: ({ id }) => ({ id }) } };
  expect(await receiveMessage(message(), creating, receiver)).toEqual({ outcome: 'applied' });
  expect(receiver.run.mock.calls.map(([, , command]) => command)).toMatchObject([
    { type: 'create', input: { id: '1' } },
    { type: 'send' },
  ]);
});

it('refuses routes that name no machine or no types', () => {
  expect(() => checkRoutes({ ordr: [] }, ['order'])).toThrow('ordr');
  expect(() => checkRoutes({ order: 'READY' }, ['order'])).toThrow('list of event types');
});

describe('a queue consumer', () => {
  async function consume(queue, bodies, receiver) {
    const fates = [];
    const messages = bodies.map((body, index) => ({
      body,
      attempts: 3,
      ack: () => (fates[index] = 'ack'),
      retry: ({ delaySeconds }) => (fates[index] = `retry in ${delaySeconds}`),
    }));
    await consumeQueue(
      { queue, messages },
      { routes, deadLetterQueues: ['dead'] },
      receiver,
      logTo(() => {}),
    );
    return fates;
  }

  it('retries a failing instance’s messages, in order, and acks the rest', async () => {
    const receiver = receiverThat(async (_, id) => (id === 'paused' ? refuse('instance_paused') : {}));
    const paused = message({ subject: 'paused' });
    const asText = JSON.stringify(message());
    const bodies = [paused, asText, paused, new TextEncoder().encode(asText).buffer, 'junk', undefined];
    expect(await consume('work', bodies, receiver)).toEqual([
      'retry in 4',
      'ack',
      'retry in 4',
      'ack',
      'ack',
      'ack',
    ]);
    expect(receiver.run.mock.calls.map(([, id]) => id).sort()).toEqual(['a', 'a', 'paused']);
    expect(receiver.park).toHaveBeenCalledTimes(2);
  });

  it('applies each event of a batch, and retries the message if one must be', async () => {
    const receiver = receiverThat(async (_, id) => (id === 'paused' ? refuse('instance_paused') : {}));
    const bodies = [
      [message(), message({ subject: 'b' })],
      [message({ subject: 'c' }), message({ subject: 'paused' })],
    ];
    expect(await consume('work', bodies, receiver)).toEqual(['ack', 'retry in 4']);
    expect(receiver.run.mock.calls.map(([, id]) => id).sort()).toEqual(['a', 'b', 'c', 'paused']);
  });

  it('parks what a dead-letter queue brings', async () => {
    const receiver = receiverThat();
    expect(await consume('dead', [message()], receiver)).toEqual(['ack']);
    expect(receiver.park).toHaveBeenCalledWith(
      message(),
      expect.stringContaining('dead-letter queue dead'),
      expect.anything(),
    );
    expect(receiver.run).not.toHaveBeenCalled();
  });
});
