import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf } from '../../src/core/errors.ts';
import { consumedQueues } from '../../src/pizza/consumer-setting.ts';
import { readSettings } from '../../src/relay/settings.ts';
import { declarePizzaTopology, pizzaRelayArguments } from './rabbitmq-pizza.ts';
import { type RelayProcess, startRelay } from './rabbitmq-relay.ts';
import { type RabbitMq, startRabbitMq } from './rabbitmq-server.ts';
import { DEV_VARS, ensureSecrets, readDevVars } from './secrets.ts';

const { WEBHOOK_SECRET } = ensureSecrets();
const folder = mkdtempSync(join(tmpdir(), 'durachart-settings-'));
let rabbit: RabbitMq | undefined;
let relay: RelayProcess | undefined;
let stopWorker: (() => void) | undefined;

// While the broker starts there is nothing to wind down: it is killed when this process exits.
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.on(signal, () => (stopWorker ? stopWorker() : process.exit(1)));
}

async function findBroker(): Promise<string> {
  const given = process.env.BROKER_URL || readDevVars().BROKER_URL;
  if (given) return given;
  console.log('Starting a private RabbitMQ. Its messages are gone when it stops.');
  rabbit = await startRabbitMq();
  console.log(`RabbitMQ is at ${rabbit.url}, and its own console at ${new URL(rabbit.httpUrl).origin}.`);
  return rabbit.url;
}

/** Any request starts it. */
async function startConsumer(url: string): Promise<void> {
  await fetch(`${url}/health`).then(
    (response) => response.body?.cancel(),
    (error: unknown) => console.error(`The consumer will start with the first request: ${messageOf(error)}`),
  );
}

/** Runs `npm start`'s script until it ends, with a relay to wherever it comes up, unless it consumes by itself. */
async function serve(BROKER_URL: string, consumed: string[]): Promise<void> {
  const env = { BROKER_URL, WEBHOOK_SECRET };
  // The relay's own check, before anything is started with a URL that it would refuse.
  readSettings(pizzaRelayArguments('http://127.0.0.1'), env);
  await declarePizzaTopology(BROKER_URL).catch((error: unknown) => {
    throw new Error(`The broker at ${new URL(BROKER_URL).host} cannot be used: ${messageOf(error) || error}`);
  });
  // In a file, since an argument would show the broker's password to every user of the computer.
  const settings = join(folder, 'settings');
  writeFileSync(
    settings,
    `${readFileSync(DEV_VARS, 'utf8')}\nBROKER_URL=${new URL(BROKER_URL).href.replaceAll('$', '%24')}\nBROKER_CONSUMER=${consumed.join(',')}\n`,
  );

  const script = fileURLToPath(new URL('start.ts', import.meta.url));
  const worker = spawn(process.execPath, [script, '--env-file', settings, ...process.argv.slice(2)], {
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
  });
  stopWorker = () => worker.kill('SIGTERM');
  worker.once('message', (url: string) => {
    if (consumed.length > 0) return void startConsumer(url);
    relay = startRelay(pizzaRelayArguments(url), env, { echo: true });
    void relay.exited.then(stopWorker);
  });
  [process.exitCode] = await once(worker, 'exit');
}

try {
  const consumed = consumedQueues({
    BROKER_CONSUMER: process.env.BROKER_CONSUMER ?? readDevVars().BROKER_CONSUMER,
  });
  if (!consumed)
    throw new Error('BROKER_CONSUMER must be on, off, or queues such as pizza.orders,pizza.delivery.');
  await serve(await findBroker(), consumed);
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
} finally {
  await relay?.stop();
  await rabbit?.stop();
}
