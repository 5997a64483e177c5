import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Webhook } from 'standardwebhooks';
import { expect, it, onTestFinished } from 'vitest';
import { startRecordingServer } from '../../messaging/recording-server.ts';
import { eventually } from './calls.ts';

/** The source of the file that the package's own `bin` names. */
const main = JSON.parse(fs.readFileSync('package.json', 'utf8')).bin.durachart.replace(
  /^dist\/(.*)\.js$/,
  'src/$1.ts',
);

it.each([
  [['--help'], /init[^]*relay/],
  [['-h'], /init[^]*relay/],
  [['init', '-h'], /durachart init/],
  [['relay', '--help'], /durachart relay/],
])('durachart %j explains itself', (args, text) => {
  const { status, stdout } = spawnSync(process.execPath, [main, ...args], { encoding: 'utf8' });
  expect([status, stdout]).toEqual([0, expect.stringMatching(text)]);
});

it('durachart init writes an application into the folder that it is given, or else this one', () => {
  const temporary = fs.mkdtempSync(join(tmpdir(), 'durachart-release-'));
  onTestFinished(() => fs.rmSync(temporary, { recursive: true }));
  const at = (...path) => join(temporary, ...path);
  // A copy of the package in which an empty folder stands for the build.
  for (const name of ['package/dist', 'here']) fs.mkdirSync(at(name), { recursive: true });
  for (const name of ['src', 'package.json']) fs.cpSync(name, at('package', name), { recursive: true });
  fs.symlinkSync(resolve('node_modules'), at('package/node_modules'));

  const { status, stderr } = spawnSync(process.execPath, [at('package', main), 'init', 'app'], {
    cwd: at('here'),
    encoding: 'utf8',
  });
  expect(status, stderr).toBe(0);
  expect(fs.readdirSync(at('here/app'))).toEqual(
    expect.arrayContaining(['package.json', 'wrangler.toml', '.dev.vars', 'src', 'test']),
  );
  const again = spawnSync(process.execPath, [at('package', main), 'init'], {
    cwd: at('here'),
    encoding: 'utf8',
  });
  expect([again.status, again.stderr]).toEqual([1, expect.stringContaining('it holds app')]);
});

it('durachart relay obeys each flag and setting', async () => {
  const attemptsOf = (queue) => webhook.requests.filter(({ body }) => String(body) === queue);
  const webhook = await startRecordingServer(({ body }) => {
    if (String(body) === 'slow' && attemptsOf('slow').length === 1) return new Promise(() => {});
    return String(body) === 'refused' ? 500 : 200;
  });
  onTestFinished(webhook.close);
  const args = [
    'relay',
    ['--to', `${webhook.origin}/event`],
    ['--queue', 'taken', '--queue', 'refused', '--queue', 'slow'],
    ['--dead-letter-queue', 'dead'],
    ['--prefetch', '7'],
    // Without the second, so many attempts would take minutes.
    ['--max-attempts', '15', '--max-delay-ms', '1'],
    ['--timeout-ms', '1000'],
  ].flat();
  const secrets = ['new', 'old'].map((word) => `whsec_${btoa(word.repeat(8))}`);
  const relay = fork(main, args, {
    execArgv: ['--import', new URL('amqplib-stand-in.ts', import.meta.url).href],
    env: {
      BROKER_URL: 'amqp://user:password@broker.invalid/vhost',
      WEBHOOK_SECRET: secrets.join(' '),
      LOG_LEVEL: 'debug',
    },
    silent: true,
  });
  onTestFinished(() => void relay.kill('SIGKILL'));
  const calls = [];
  let output = '';
  relay.on('message', (call) => calls.push(call));
  for (const stream of [relay.stdout, relay.stderr]) stream.on('data', (text) => (output += text));
  const exited = once(relay, 'close');

  const settled = () => calls.filter(([name]) => name === 'ack' || name === 'nack').length;
  await eventually(() => relay.exitCode !== null || settled() === 4).toBe(true);
  expect(calls, output).toEqual(
    expect.arrayContaining([
      ['connect', expect.stringContaining('amqp://user:password@broker.invalid/vhost'), 1000],
      ['prefetch', 7],
      ['ack', 'taken'],
      ['ack', 'slow'],
      ['ack', 'dead'],
      ['nack', 'refused', false],
    ]),
  );
  // On a busy machine an attempt may time out, which the relay does not count.
  expect(output.match(/answered 500/g)).toHaveLength(15);
  expect(attemptsOf('slow').length).toBeGreaterThan(1);
  expect(attemptsOf('dead')[0]).toMatchObject({ method: 'POST', url: '/event?dead-letter=dead' });
  const [{ url, body, headers }] = attemptsOf('taken');
  expect(url).toBe('/event');
  const signatures = headers['webhook-signature'].split(' ');
  for (const secret of secrets) {
    const at = new Date(headers['webhook-timestamp'] * 1000);
    expect(signatures).toContain(new Webhook(secret).sign(headers['webhook-id'], at, body));
  }

  relay.kill('SIGTERM');
  expect(await exited).toEqual([0, null]);
  expect(output).toContain('"level":"debug"');
});
