import { type ChildProcess, spawn } from 'node:child_process';
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isFree } from './free-port.ts';

/** Paths of PEM files, for a certificate that names 127.0.0.1. */
export interface TlsFiles {
  authority: string;
  certificate: string;
  key: string;
}

export interface RabbitMq {
  /** If it was started with `tls`: the same on TLS, again with the HTTP API 10,000 above. */
  tlsUrl?: string;
  /** The HTTP API is on this URL's port plus 10,000, so amqplib and `durachart/amqp` both take it. */
  url: string;
  httpUrl: string;
  /** SIGKILL. The data stays. */
  kill(): Promise<void>;
  /** Starts it again, on the same ports and data. */
  start(): Promise<void>;
  /** Ends it, and removes its data. */
  stop(): Promise<void>;
}

const START_TIMEOUT_MS = 180_000;

function findProgram(name: string, firstFolders: string[]): string {
  const folders = [...firstFolders, ...(process.env.PATH ?? '').split(delimiter)];
  const found = folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
  if (found) return found;
  throw new Error(
    `${name} was not found. Install RabbitMQ (Debian, Ubuntu: "sudo apt-get install rabbitmq-server"; ` +
      'macOS: "brew install rabbitmq"), or set BROKER_URL to a broker that you have.',
  );
}

/** Below the range that the system hands out, so that nothing takes them while the broker restarts. */
async function choosePorts(): Promise<
  Record<'amqp' | 'http' | 'epmd' | 'cluster' | 'amqps' | 'https', number>
> {
  for (let tries = 0; tries < 100; tries++) {
    const amqp = randomInt(12_000, 22_000);
    const ports = {
      amqp,
      http: amqp + 10_000,
      epmd: amqp + 1,
      cluster: amqp + 2,
      amqps: amqp + 3,
      https: amqp + 10_003,
    };
    if ((await Promise.all(Object.values(ports).map(isFree))).every(Boolean)) return ports;
  }
  throw new Error('No free ports were found for RabbitMQ.');
}

function isRunning(child: ChildProcess | undefined): child is ChildProcess {
  return child?.pid !== undefined && child.exitCode === null && child.signalCode === null;
}

async function end(child: ChildProcess | undefined): Promise<void> {
  if (!isRunning(child)) return;
  child.kill('SIGKILL');
  await once(child, 'exit');
}

/** Starts a RabbitMQ of its own on loopback, which shares no port, cookie or data with an installed one. */
export async function startRabbitMq({ tls }: { tls?: TlsFiles } = {}): Promise<RabbitMq> {
  // Debian's /usr/sbin wrapper would switch to the system's user and data.
  const server = findProgram('rabbitmq-server', [
    '/usr/lib/rabbitmq/bin',
    '/opt/homebrew/sbin',
    '/usr/local/sbin',
  ]);
  const portMapper = findProgram('epmd', []);
  const ports = await choosePorts();
  const folder = mkdtempSync(join(tmpdir(), 'durachart-rabbitmq-'));
  const password = randomBytes(16).toString('hex');
  const settings = [
    `listeners.tcp.1 = 127.0.0.1:${ports.amqp}`,
    'management.tcp.ip = 127.0.0.1',
    `management.tcp.port = ${ports.http}`,
    'default_user = durachart',
    `default_pass = ${password}`,
  ];
  if (tls) {
    settings.push(
      `listeners.ssl.1 = 127.0.0.1:${ports.amqps}`,
      'management.ssl.ip = 127.0.0.1',
      `management.ssl.port = ${ports.https}`,
      ...['ssl_options', 'management.ssl'].flatMap((prefix) => [
        `${prefix}.cacertfile = ${tls.authority}`,
        `${prefix}.certfile = ${tls.certificate}`,
        `${prefix}.keyfile = ${tls.key}`,
      ]),
    );
  }
  writeFileSync(join(folder, 'rabbitmq.conf'), `${settings.join('\n')}\n`);
  writeFileSync(join(folder, 'plugins'), '[rabbitmq_management].\n');
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    LANG: 'C.UTF-8',
    ERL_EPMD_ADDRESS: '127.0.0.1',
    ERL_EPMD_PORT: String(ports.epmd),
    RABBITMQ_NODENAME: 'durachart@localhost',
    RABBITMQ_DIST_PORT: String(ports.cluster),
    RABBITMQ_CONF_ENV_FILE: join(folder, 'rabbitmq-env.conf'),
    RABBITMQ_CONFIG_FILE: join(folder, 'rabbitmq.conf'),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, 'plugins'),
    RABBITMQ_MNESIA_BASE: join(folder, 'data'),
    RABBITMQ_LOG_BASE: join(folder, 'log'),
    // Makes the start script become the server, so that a signal reaches it.
    RUNNING_UNDER_SYSTEMD: 'true',
    // One scheduler that does not spin, and no listener beyond loopback.
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS:
      '+S 1:1 +sbwt none +sbwtdcpu none +sbwtdio none -start_epmd false -kernel inet_dist_use_interface {127,0,0,1}',
  };
  const outputPath = join(folder, 'output.log');
  const launch = (program: string): ChildProcess => {
    const output = openSync(outputPath, 'a');
    const child = spawn(program, { cwd: folder, env, stdio: ['ignore', output, output] });
    closeSync(output);
    return child;
  };

  const epmd = launch(portMapper);
  let broker: ChildProcess | undefined;
  const removeAll = (): void => {
    for (const child of [broker, epmd]) child?.kill('SIGKILL');
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  };
  process.once('exit', removeAll);

  const isReady = async (): Promise<boolean> => {
    const response = await fetch(
      `http://127.0.0.1:${ports.http}/api/health/checks/port-listener/${ports.amqp}`,
      {
        headers: { authorization: `Basic ${btoa(`durachart:${password}`)}` },
        signal: AbortSignal.timeout(5000),
      },
    );
    await response.body?.cancel();
    return response.ok;
  };
  const rabbit: RabbitMq = {
    url: `amqp://durachart:${password}@127.0.0.1:${ports.amqp}`,
    tlsUrl: tls && `amqps://durachart:${password}@127.0.0.1:${ports.amqps}`,
    httpUrl: `http://durachart:${password}@127.0.0.1:${ports.http}`,
    kill: () => end(broker),
    async start(): Promise<void> {
      broker = launch(server);
      for (const deadline = Date.now() + START_TIMEOUT_MS; !(await isReady().catch(() => false));) {
        if (!isRunning(broker) || Date.now() > deadline) {
          throw new Error(`RabbitMQ did not start:\n${readFileSync(outputPath, 'utf8').slice(-4000)}`);
        }
        await sleep(200);
      }
    },
    async stop(): Promise<void> {
      await Promise.all([end(broker), end(epmd)]);
      process.off('exit', removeAll);
      removeAll();
    },
  };
  try {
    await rabbit.start();
  } catch (error) {
    await rabbit.stop();
    throw error;
  }
  return rabbit;
}
