import { connect, brokerTransport } from 'durachart/amqp';
import * as fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { parseBrokerUrl } from '../../../src/messaging/amqp/broker-url.ts';
import { toContent } from '../../../src/messaging/amqp/message.ts';
import { startRecordingServer } from '../recording-server.ts';

// What a real broker does is held by test/rabbitmq. These are the answers that one gives only on a bad day.
async function brokerThat(answerPublish, options) {
  const server = await startRecordingServer((request) =>
    request.url.endsWith('/publish') ? answerPublish(request) : [200, '{}'],
  );
  onTestFinished(server.close);
  const url = server.origin.replace('//', '//user:s%40cret@');
  const connection = await connect(url, options);
  return { ...server, url, connection, channel: await connection.createConfirmChannel() };
}
const content = new Uint8Array([1]);
const routed = () => [200, '{"routed":true}'];
const failure = (reason, status = 400) => [status, JSON.stringify({ error: 'bad_request', reason })];
const event = { specversion: '1.0', id: '1', source: '/s', type: 'T' };

describe('a broker URL', () => {
  it.each([
    ['amqps://u:p@fox.rmq.cloudamqp.com/u', 'https://fox.rmq.cloudamqp.com', 'u', 'u:p'],
    ['amqp://u:p@fox.lmq.cloudamqp.com:5672/u', 'https://fox.lmq.cloudamqp.com', 'u', 'u:p'],
    ['amqps://u:p@example.com:5671/%2F?heartbeat=5', 'https://example.com:15671', '/', 'u:p'],
    ['amqp://localhost', 'http://localhost:15672', '/', 'guest:guest'],
    ['amqp://u:%C3%A9%40%2F@[::1]:5673/', 'http://[::1]:15673', '/', 'u:é@/'],
    ['https://u:p@example.com:8443/a%20b', 'https://example.com:8443', 'a b', 'u:p'],
    [
      { hostname: 'example.com', username: 'u', password: '%/', vhost: '/' },
      'http://example.com:15672',
      '/',
      'u:%/',
    ],
  ])('%j is understood', (url, origin, vhost, login) => {
    const authorization = `Basic ${Buffer.from(login).toString('base64')}`;
    expect(parseBrokerUrl(url)).toMatchObject({ origin, vhost, authorization });
  });

  it('is understood or refused by name, and its password is never shown', () => {
    const piece = fc.stringMatching(/^[a-c0-9:/@#?%[\] \\é]{0,6}$/);
    const scheme = fc.constantFrom('amqp://', 'amqps://', 'https://', 'ftp://', '');
    const property = fc.property(scheme, piece, piece, piece, (start, before, after, end) => {
      let shown;
      try {
        const { origin, vhost } = parseBrokerUrl(`${start}user:${before}hunter2${after}@example.com${end}`);
        shown = origin + vhost;
      } catch (error) {
        expect(error.message).toMatch(/^The broker URL /);
        shown = error.stack + JSON.stringify(error);
      }
      expect(shown).not.toContain('hunter2');
    });
    fc.assert(property, { seed: 5, numRuns: 3000 });
  });
});

it.each([
  ['a 503', [503, '<html>'], 'BrokerError'],
  ['a 429', [429], 'BrokerError'],
  ['a dropped connection', 'hang up', 'BrokerError'],
  ['a 200 from something else', [200, '<html>'], 'BrokerError'],
  ['a 200 that confirms nothing', [200, '{}'], 'BrokerError'],
  ['a full queue', failure('Unable to publish message. Check queue limits.'), 'BrokerError'],
  ['a confirmation that timed out', failure('Timed out waiting for publisher confirm'), 'BrokerError'],
  ['a broker that shuts down', failure('320 CONNECTION_FORCED - shutdown'), 'BrokerError'],
  ['a bad login', failure('Login failed', 401), 'TerminalError'],
  ['no permission', failure('403 ACCESS_REFUSED - no'), 'TerminalError'],
  ['a missing exchange', failure('Not Found', 404), 'TerminalError'],
  ['a body too large', failure('Exceeded HTTP request body size limit'), 'TerminalError'],
  ['a reason that is a list', failure([{ key_missing: 'x' }]), 'TerminalError'],
  ['no route', [200, '{"routed":false}'], 'TerminalError'],
  ['a redirect', [307, '', { location: '/elsewhere' }], 'TerminalError'],
])('takes %s for what it is', async (_, answer, name) => {
  const { url, requests } = await brokerThat(() => answer);
  await expect(brokerTransport(url, { exchange: 'x', queues: {} }).publish(event)).rejects.toMatchObject({
    name,
  });
  expect(requests.map((request) => request.url)).not.toContain('/elsewhere');
});

it('gives up on a call that is not answered', async () => {
  const { channel } = await brokerThat(() => new Promise(() => {}));
  vi.useFakeTimers({ toFake: ['setTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  channel.sendToQueue('q', content);
  const outcome = expect(channel.waitForConfirms()).rejects.toThrow('did not answer within 10000 ms');
  await vi.advanceTimersByTimeAsync(10_000);
  await outcome;
});

it('strikes the password from what the broker says', async () => {
  const { channel } = await brokerThat(({ headers }) => failure(`${headers.authorization} s@cret s%40cret`));
  channel.sendToQueue('q', content);
  await expect(channel.waitForConfirms()).rejects.toThrow(/: Basic \*\*\* \*\*\* \*\*\*$/);
});

it('reports, once, a failure that came before waitForConfirms', async () => {
  const answers = [[503], routed()];
  const { channel } = await brokerThat(() => answers.shift());
  channel.sendToQueue('q', content);
  await new Promise((resolve) => channel.sendToQueue('q', content, {}, resolve));
  await expect(channel.waitForConfirms()).rejects.toThrow('503');
  await expect(channel.waitForConfirms()).resolves.toBeUndefined();
});

it('closes a plain channel with an error when a publish fails', async () => {
  const { connection, requests } = await brokerThat(() => [503]);
  const errors = [];
  const channel = (await connection.createChannel()).on('error', (error) => errors.push(error.message));
  channel.sendToQueue('q', content);
  channel.sendToQueue('q', content);
  await connection.close();
  expect(errors).toEqual([expect.stringContaining('503')]);
  expect(requests.filter(({ method }) => method === 'POST')).toHaveLength(1);
});

it('points to the relay for what HTTP cannot do, and sends nothing', async () => {
  const { channel, requests } = await brokerThat(routed);
  for (const name of ['consume', 'ack', 'nack', 'reject', 'prefetch']) {
    expect(() => channel[name]('q')).toThrow('durachart relay');
  }
  await expect(channel.get('q')).rejects.toThrow('durachart relay');
  await expect(channel.assertQueue('', { exclusive: true })).rejects.toThrow('durachart relay');
  expect(requests).toHaveLength(1);
});

it('refuses what the HTTP API would take and spoil, and sends nothing', async () => {
  const { channel, requests } = await brokerThat(routed);
  const long = 'é'.repeat(128);
  for (const options of [
    { type: long },
    { CC: long },
    { headers: { a: { [long]: 1 } } },
    { headers: { a: content } },
    { headers: { a: null } },
    { priority: 256 },
    { timestamp: 0.5 },
  ]) {
    expect(() => channel.sendToQueue('q', content, options)).toThrow(TypeError);
  }
  await expect(channel.bindQueue('q', 'x', long)).rejects.toThrow('255 bytes');
  await expect(channel.deleteQueue('..')).rejects.toThrow('cannot be used');
  expect(requests).toHaveLength(1);
});

it('gives content that reads as text where there is no Buffer', () => {
  vi.stubGlobal('Buffer', undefined);
  const bytes = toContent('w6k=');
  vi.unstubAllGlobals();
  expect([`${bytes}`, bytes.toString('hex'), bytes.toString('base64')]).toEqual(['é', 'c3a9', 'w6k=']);
});
