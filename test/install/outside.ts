import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { freePort } from '../../scripts/launch/free-port.ts';
import { callerOf, until } from '../../scripts/launch/server-calls.ts';

export const checkout = fileURLToPath(new URL('../../', import.meta.url));

/** A user's environment: the system's Node, and none of the checkout's tools. */
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(?!config_)|VITEST|NODE(_ENV)?$|SUITE$)/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
  npm_config_local_prefix: undefined,
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  NO_COLOR: '1',
  // Its banner would look for a newer version.
  WRANGLER_HIDE_BANNER: 'true',
};

/** Resolves with all that the command printed, and rejects with that if it fails. */
export function run(cwd, command, ...args) {
  return new Promise((resolve, reject) =>
    execFile(command, args, { cwd, env, maxBuffer: 2 ** 26 }, (error, stdout, stderr) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout + stderr),
    ),
  );
}

export function write(folder, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), typeof content === 'string' ? content : JSON.stringify(content));
  }
}

export function applicationOfReadme() {
  const block = readFileSync(join(checkout, 'README.md'), 'utf8').match(/^```ts\n(.*?)^```$/ms);
  if (!block) throw new Error('README.md has no ts block. Its first must be the smallest application.');
  return block[1];
}

/** Runs the folder's application by a command that ends in `wrangler dev`, and takes a light through its timer. */
export async function expectTimerToFire(cwd, command, args) {
  const port = await freePort();
  const ports = ['--ip=127.0.0.1', `--port=${port}`, `--inspector-port=${await freePort()}`];
  // In a process group of its own, so that Wrangler's children end with it.
  const server = spawn(command, [...args, ...ports], { cwd, env, detached: true });
  const exited = once(server, 'exit');
  let output = '';
  for (const stream of [server.stdout, server.stderr]) stream.on('data', (text) => (output += text));
  try {
    await until('Wrangler', () => output.includes('Ready on') || server.exitCode !== null);
    expect(output).toContain('Ready on');
    const token = readFileSync(join(cwd, '.dev.vars'), 'utf8').match(/ADMIN_TOKEN=(\w+)/)[1];
    const call = callerOf(`http://127.0.0.1:${port}`, token);
    const hall = '/machines/light/hall';
    expect(await call('PUT', hall, { token: 'wrong' })).toMatchObject({ status: 401 });
    expect(await call('PUT', hall)).toMatchObject({ status: 201, body: { value: 'off' } });
    const pressedAt = Date.now();
    const pressed = await call('POST', `${hall}/events`, { body: { type: 'PRESS' } });
    expect(pressed).toMatchObject({ status: 200, body: { value: 'on' } });
    const later = await call('GET', `${hall}?waitFor=state:off&timeoutMs=50000`);
    expect(later).toMatchObject({ status: 200, body: { value: 'off', seq: pressed.body.seq + 1 } });
    expect(Date.now() - pressedAt).toBeGreaterThanOrEqual(5000);
  } finally {
    if (server.exitCode === null) process.kill(-server.pid, 'SIGKILL');
    await exited;
  }
}
