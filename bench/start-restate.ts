import { execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from '../scripts/launch/free-port.ts';
import { until } from '../scripts/launch/server-calls.ts';
import type { Running } from './start-worker.ts';

const folder = join(import.meta.dirname, 'restate');
const quiet = { SCARF_ANALYTICS: 'false', RESTATE_DISABLE_TELEMETRY: 'true', RESTATE_LOGGING: 'ERROR' };

export function installRestate(): void {
  if (existsSync(join(folder, 'node_modules/.package-lock.json'))) return;
  execSync('npm ci --prefix .', { cwd: folder, env: { ...process.env, ...quiet }, stdio: ['ignore', 2, 2] });
}

/** One server with its default settings, which sync its log to disk, and one Node process for the machines. */
export async function startRestate(): Promise<Running> {
  const [node, admin, ingress, service] = await Promise.all(Array.from({ length: 4 }, freePort));
  const dataFolder = mkdtempSync(join(tmpdir(), 'durachart-restate-'));
  const env = {
    ...process.env,
    ...quiet,
    RESTATE_ADMIN__BIND_ADDRESS: `127.0.0.1:${admin}`,
    RESTATE_INGRESS__BIND_ADDRESS: `127.0.0.1:${ingress}`,
  };
  const binary = `node_modules/@restatedev/restate-server-${process.platform}-${process.arch}/bin/restate-server`;
  const loopback = ['--listen-mode=tcp', '--bind-ip=127.0.0.1', '--advertised-host=127.0.0.1'];
  const commands = [
    [
      join(folder, binary),
      ...loopback,
      `--bind-port=${node}`,
      `--base-dir=${dataFolder}`,
      '--log-filter=error,octocrab=off',
    ],
    [process.execPath, join(folder, 'service.ts'), String(service)],
  ];
  const children = commands.map(([file, ...args]) =>
    spawn(file!, args, { env, stdio: ['ignore', 'ignore', 2] }),
  );
  const exits = Promise.allSettled(children.map((child) => once(child, 'exit')));

  async function stop(): Promise<void> {
    for (const child of children) child.kill('SIGKILL');
    await exits;
    rmSync(dataFolder, { recursive: true, force: true });
  }

  async function accepts(url: string, body: unknown): Promise<boolean> {
    if (children.some(({ exitCode }) => exitCode !== null)) throw new Error('Restate ended as it started.');
    const headers = { 'content-type': 'application/json' };
    const request = {
      method: 'POST',
      headers,
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(30_000),
    };
    return (await fetch(url, request).catch(() => undefined))?.ok ?? false;
  }

  const url = `http://127.0.0.1:${ingress}`;
  try {
    const deployment = { uri: `http://127.0.0.1:${service}` };
    const pace = { intervalMs: 250 };
    await until(
      'Restate to register',
      () => accepts(`http://127.0.0.1:${admin}/deployments`, deployment),
      pace,
    );
    await until('Restate to serve', () => accepts(`${url}/counter/first/create`, {}), pace);
  } catch (error) {
    await stop();
    throw error;
  }
  return { url, stop };
}
