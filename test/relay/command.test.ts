import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { readSettings } from '../../src/relay/settings.ts';

const env = { BROKER_URL: 'amqp://user:hunter2@broker.invalid', WEBHOOK_SECRET: 'secret' };
const args = ['--to', 'http://worker.invalid/event', '--queue', 'q'];

describe('where amqplib is not installed', () => {
  let folder;
  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'durachart-cli-'));
    for (const name of ['cli', 'relay', 'core', 'messaging']) {
      cpSync(new URL(`../../src/${name}`, import.meta.url), join(folder, name), { recursive: true });
    }
    writeFileSync(join(folder, 'package.json'), '{"type":"module"}');
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  it.each([
    [['relay', '--help'], 0, '--prefetch'],
    [[], 0, 'relay'],
    [['relay', ...args], 1, 'npm install amqplib'],
    [['relay', '--typo'], 1, '--typo'],
    [['constructor'], 1, 'no command'],
  ])('durachart %j exits with %i', (given, code, text) => {
    const { status, stdout, stderr } = spawnSync(process.execPath, [join(folder, 'cli/main.ts'), ...given], {
      env,
    });
    expect([status, `${code ? stderr : stdout}`]).toEqual([code, expect.stringContaining(text)]);
  });
});

it.each([
  [['--queue', 'q'], env, '--to'],
  [['--to', 'http://a:hunter2@worker.invalid', '--queue', 'q'], env, 'no credentials'],
  [args.slice(0, 2), env, '--queue'],
  [[...args, '--queue', ''], env, '255 bytes'],
  [[...args, '--prefetch', '0'], env, '--prefetch'],
  [[...args, '--max-held', 'many'], env, '--max-held'],
  [[...args, '--order-by', 'orderId'], env, 'body.data.orderId'],
  [[...args, '--timeout-ms', '9999999999'], env, '--timeout-ms'],
  [args, { ...env, BROKER_URL: 'https://user:hunter2@broker.invalid' }, 'BROKER_URL'],
  [args, { ...env, BROKER_URL: 'amqp://user:1/hunter2@broker.invalid' }, 'BROKER_URL'],
  [args, { ...env, WEBHOOK_SECRET: '' }, 'WEBHOOK_SECRET'],
])('refuses the settings %j %j', (given, environment, cause) => {
  expect(() => readSettings(given, environment)).toThrow(cause);
  expect(() => readSettings(given, environment)).not.toThrow('hunter2');
});
