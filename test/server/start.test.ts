import { exec, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { unstable_getVarsForDev } from 'wrangler';
import { freePort, isFree } from '../../scripts/launch/free-port.ts';
import { ensureSecrets, readDevVars } from '../../scripts/launch/secrets.ts';
import { callerOf, until } from '../../scripts/launch/server-calls.ts';

// A copy, so that the secrets and data of whoever runs the tests are left alone.
const folder = mkdtempSync(join(tmpdir(), 'durachart-start-'));
for (const name of [
  'src',
  'scripts',
  'package.json',
  'tsconfig.json',
  'tsconfig.browser.json',
  'wrangler.toml',
])
  cpSync(name, join(folder, name), { recursive: true });
symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const optionsFor = (port) => ({ cwd: folder, env: { ...process.env, PORT: String(port) } });

async function expectDemo(port, opening) {
  const { stdout } = await promisify(execFile)('npm', ['run', '--silent', 'demo'], optionsFor(port));
  const [first, ...lines] = stdout.trim().split('\n');
  expect(first).toContain(opening);
  expect(lines.slice(2).map((line) => line.split(' ')[0])).toEqual(
    expect.arrayContaining([
      'orderPizza',
      'bakePizza.sendingOrderToKitchen',
      'deliverPizza.sendingOrderToDelivery',
    ]),
  );
  expect(lines.at(-1)).toMatch(/^done /);
}

test('the demo starts a server of its own if none is running', async () => {
  await expectDemo(await freePort(), 'Starting');
});

test("npm start makes secrets, prints a curl line that works as the README's do, has staff, serves the demo and stops", async () => {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  // At this level Wrangler's log does not give the address.
  const options = ['--log-level', 'warn', '--inspector-port', String(await freePort())];
  const child = spawn('npm', ['start', '--', ...options], {
    ...optionsFor(port),
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const closed = once(child, 'close');
  // As Ctrl+C does, to the whole group.
  const interrupt = () =>
    child.exitCode === null && child.signalCode === null && process.kill(-child.pid, 'SIGINT');
  onTestFinished(interrupt);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const [curl] = await until('the curl line', () => {
    if (child.exitCode !== null) throw new Error(output);
    return /curl .*\n/.exec(output);
  });

  const { orderId, token } = JSON.parse((await promisify(exec)(curl)).stdout);
  const call = callerOf(url, token);
  await call('POST', `/orders/${orderId}/confirm`, { body: { address: '1 Main Street' } });
  await until('delivery', async () => (await call('GET', `/orders/${orderId}`)).body.currentState === 'done');
  expect((await call('GET', '/health')).body).toMatchObject({ ok: true });

  const [, curlLines] = /```sh\n(\. \.\/\.dev\.vars\n[^`]*)```/.exec(readFileSync('README.md', 'utf8'));
  expect((await promisify(exec)(curlLines, optionsFor(port))).stdout).toMatch(
    /"status":"done","value":"done"/,
  );
  expect(statSync(join(folder, '.dev.vars')).mode & 0o077).toBe(0);
  await expectDemo(port, url);

  interrupt();
  await closed;
  await until('the port to be free', () => isFree(port));
}, 240_000);

test('secrets are made once, differ, and leave the rest of the file as it is', () => {
  const path = join(folder, 'partial.vars');
  writeFileSync(path, 'API_TOKEN=mine\nLOG_LEVEL=debug');
  const secrets = ensureSecrets(path);
  const text = readFileSync(path, 'utf8');
  expect(readDevVars(path)).toMatchObject({ API_TOKEN: 'mine', LOG_LEVEL: 'debug' });
  expect(new Set([secrets.STAFF_TOKEN, secrets.ADMIN_TOKEN, secrets.WEBHOOK_SECRET, undefined]).size).toBe(4);
  ensureSecrets(path);
  expect(readFileSync(path, 'utf8')).toBe(text);
});

test.each([
  ['a byte-order mark', '\uFEFFAPI_TOKEN=mine\nLOG_LEVEL=debug\n'],
  ['CRLF', 'API_TOKEN=mine\r\nLOG_LEVEL="debug"\r\n'],
  ['both, and no last line end', '\uFEFFAPI_TOKEN=mine\r\nLOG_LEVEL=debug'],
  ['CR alone', 'API_TOKEN=mine\rLOG_LEVEL=debug\r'],
  ['spaces, export and comments', '# Mine\nexport API_TOKEN = mine # kept\n\nLOG_LEVEL: debug\n'],
])('a file with %s keeps its secrets, and Wrangler reads the same', (_, text) => {
  const path = join(mkdtempSync(join(folder, 'vars-')), '.dev.vars');
  writeFileSync(path, text);
  const secrets = ensureSecrets(path);
  expect(secrets).toMatchObject({ API_TOKEN: 'mine', LOG_LEVEL: 'debug', SHOP_TOKEN: expect.any(String) });
  expect(readFileSync(path, 'utf8').slice(0, text.length)).toBe(text);
  const read = unstable_getVarsForDev(join(path, '../wrangler.toml'), undefined, {}, undefined, true);
  expect(Object.fromEntries(Object.entries(read).map(([name, { value }]) => [name, value]))).toEqual(secrets);
});

test.each([
  ['UTF-16', Buffer.from('\uFEFFAPI_TOKEN=mine\r\n', 'utf16le'), /UTF-16.*Save it as UTF-8/],
  ['UTF-16 with no mark', Buffer.from('API_TOKEN=mine\n', 'utf16le').swap16(), /UTF-16.*Save it as UTF-8/],
  ['Latin-1', Buffer.from('API_TOKEN=caf\u00e9\n', 'latin1'), /not UTF-8.*Save it as UTF-8/],
])('a file in %s is refused, and left as it is', (_, bytes, message) => {
  const path = join(folder, 'encoded.vars');
  writeFileSync(path, bytes);
  expect(() => ensureSecrets(path)).toThrow(message);
  expect(readFileSync(path)).toEqual(bytes);
});
