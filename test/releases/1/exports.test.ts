import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { expect, it, vi } from 'vitest';

vi.mock('cloudflare:test', () => ({}));

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

const ERRORS = [
  'CallbackRejectedError',
  'CancelledError',
  'InterruptedError',
  'RetriesExhaustedError',
  'TerminalError',
  'TimeoutError',
];

const functionsOf = {
  '.': [
    ...ERRORS,
    'DurachartError',
    'amqpTransport',
    'createWorker',
    'd1Index',
    'durableMachine',
    'fromCall',
    'fromCallbackUrl',
    'fromSchedule',
    'fromStep',
    'fromTransport',
    'fromWorkflow',
    'getInstance',
    'migration',
    'publishChanges',
    'queueTransport',
    'receiveEvents',
    'route',
    'sendToInstance',
    'signToken',
    'verifyToken',
  ],
  './amqp': ['BrokerError', 'assertTopology', 'brokerTransport', 'connect'],
  './client': ['DurachartError', 'createClient'],
  './console': ['serveConsole', 'toMermaid'],
  './testing': ['checkCrashes', 'checkUpgrade', 'createTestKit', 'describeMachine'],
  './testing/workerd': ['skipTime'],
};

/** The source of the file that the package's own `exports` name, so that a wrong path there fails too. */
const load = (path) =>
  import(resolve(manifest.exports[path].default.replace(/^\.\/dist\/(.*)\.js$/, 'src/$1.ts')));

it.each(Object.entries(functionsOf))('%s exports all that it did', async (path, names) => {
  const exported = await load(path);
  expect(names.filter((name) => typeof exported[name] !== 'function')).toEqual([]);
  expect(manifest.exports[path].types).toBe(manifest.exports[path].default.replace(/js$/, 'd.ts'));
});

it('has the default export of amqplib, and exports its manifest', async () => {
  const amqp = await load('./amqp');
  expect(amqp.default.connect).toBe(amqp.connect);
  expect(manifest.exports['./package.json']).toBe('./package.json');
});

it.each([...ERRORS, 'DurachartError'])('gives %s its name', async (name) => {
  const error = new (await load('.'))[name]('conflict');
  expect([error instanceof Error, error.name]).toEqual([true, name]);
});
