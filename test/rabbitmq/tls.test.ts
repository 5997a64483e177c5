import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { getCACertificates, setDefaultCACertificates } from 'node:tls';
import amqplib from 'amqplib';
import { amqpTransport } from 'durachart';
import { assertTopology, brokerTransport } from 'durachart/amqp';
import { afterAll, beforeAll, beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { startRelay } from '../../scripts/launch/rabbitmq-relay.ts';
import { startRabbitMq } from '../../scripts/launch/rabbitmq-server.ts';
import { startRecordingServer } from '../messaging/recording-server.ts';

const folder = mkdtempSync(join(tmpdir(), 'durachart-tls-'));
const [authority, certificate, key] = ['ca.pem', 'broker.pem', 'broker.key'].map((name) =>
  join(folder, name),
);
const eventually = (read) => expect.poll(read, { timeout: 60_000 });

function makeCertificates() {
  const request = (options) =>
    execFileSync('openssl', `req -x509 -newkey rsa:2048 -nodes -days 1 ${options}`.split(' '), {
      cwd: folder,
      stdio: 'pipe',
    });
  request('-subj /CN=authority -keyout ca.key -out ca.pem');
  request(
    '-subj /CN=broker -keyout broker.key -out broker.pem -CA ca.pem -CAkey ca.key ' +
      '-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE',
  );
}

let rabbit, connection, channel, queue, topology, event;
beforeAll(async () => {
  makeCertificates();
  rabbit = await startRabbitMq({ tls: { authority, certificate, key } });
  connection = await amqplib.connect(rabbit.url);
  channel = await connection.createConfirmChannel();
}, 200_000);
afterAll(async () => {
  await connection?.close();
  await rabbit?.stop();
  rmSync(folder, { recursive: true });
});
beforeEach(async () => {
  queue = randomUUID();
  topology = { exchange: randomUUID(), queues: { [queue]: ['MAKE'] } };
  event = { specversion: '1.0', id: randomUUID(), source: '/test', type: 'MAKE' };
  await assertTopology(channel, topology);
});

async function taken() {
  const message = await channel.get(queue, { noAck: true });
  return message && JSON.parse(message.content);
}

it('brokerTransport publishes from Node once the authority is trusted, and says why not before', async () => {
  const transport = brokerTransport(rabbit.tlsUrl, topology);
  await expect(transport.publish(event)).rejects.toThrow(/https:.*certificate/);
  expect(await taken()).toBe(false);

  const trusted = getCACertificates();
  onTestFinished(() => setDefaultCACertificates(trusted));
  setDefaultCACertificates([readFileSync(authority, 'utf8')]);
  await transport.publish(event);
  expect(await taken()).toEqual(event);
});

it('amqpTransport publishes on an amqps connection', async () => {
  const secure = await amqplib.connect(rabbit.tlsUrl, { ca: [readFileSync(authority)] });
  await amqpTransport(await secure.createConfirmChannel(), topology).publish(event);
  await secure.close();
  expect(await taken()).toEqual(event);
});

it('brokerTransport publishes from workerd with NODE_EXTRA_CA_CERTS, and only to the host that is certified', async () => {
  vi.stubEnv('NODE_EXTRA_CA_CERTS', authority);
  onTestFinished(() => vi.unstubAllEnvs());
  // Miniflare reads the setting when it loads.
  const { startServer } = await import('../../scripts/launch/server.ts');
  const server = await startServer({ main: 'test/rabbitmq/tls-worker.ts' });
  onTestFinished(server.stop);
  const publishTo = async (url) =>
    (await fetch(server.url, { method: 'POST', body: JSON.stringify({ url, topology, event }) })).text();

  expect(await publishTo(rabbit.tlsUrl.replace('127.0.0.1', 'localhost'))).toMatch(
    /^BrokerError: .*certificate/,
  );
  expect(await taken()).toBe(false);
  expect(await publishTo(rabbit.tlsUrl)).toBe('published');
  expect(await taken()).toEqual(event);
});

it('the relay consumes on amqps with NODE_EXTRA_CA_CERTS, and says why not without', async () => {
  await amqpTransport(channel, topology).publish(event);
  const server = await startRecordingServer(() => 200);
  onTestFinished(server.close);
  const relayWith = (env) => {
    const args = ['--to', `${server.origin}/event`, '--queue', queue];
    const relay = startRelay(args, { BROKER_URL: rabbit.tlsUrl, WEBHOOK_SECRET: 'secret', ...env });
    onTestFinished(() => relay.stop('SIGKILL'));
    return relay;
  };

  await eventually(relayWith({}).output).toMatch(/certificate/);
  expect(server.requests).toEqual([]);
  relayWith({ NODE_EXTRA_CA_CERTS: authority });
  await eventually(() => server.requests.map(({ body }) => JSON.parse(body))).toEqual([event]);
});

it('the consumer connects from workerd on amqps, and only to the host that is certified', async () => {
  vi.stubEnv('NODE_EXTRA_CA_CERTS', authority);
  onTestFinished(() => vi.unstubAllEnvs());
  const { startConsumerWorker } = await import('./consumer-server.ts');
  const { server, call } = await startConsumerWorker(rabbit.tlsUrl.replace('127.0.0.1', 'localhost'), queue);
  expect((await call('GET', '/health')).body.unreachable).toEqual(['CONSUMER']);
  await eventually(server.output).toContain('No connection to the broker');

  await server.restart({ vars: { BROKER_URL: rabbit.tlsUrl } });
  await amqpTransport(channel, topology).publish(event);
  await eventually(async () => (await call('GET', '/parked')).body.messages).toMatchObject([
    { message: event },
  ]);
});
