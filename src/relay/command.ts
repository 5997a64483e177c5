import { createLog } from '../core/log.ts';
import { Life } from '../messaging/consuming/life.ts';
import { runRelay } from './relay.ts';
import { readSettings, usage } from './settings.ts';

async function loadAmqplib(): Promise<typeof import('amqplib')> {
  try {
    return await import('amqplib');
  } catch (error) {
    if ((error as { code?: string }).code !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw new Error('The relay needs the amqplib package. Install it with "npm install amqplib".');
  }
}

/** `durachart relay`. The first SIGINT or SIGTERM stops it cleanly, and a second one at once. */
export async function run(args: string[]): Promise<void> {
  const settings = readSettings(args, process.env);
  if (settings === 'help') return console.log(usage);
  const amqplib = await loadAmqplib();
  const log = createLog(undefined, process.env);
  const life = new Life();
  const onSignal = (): void => {
    process.off('SIGINT', onSignal).off('SIGTERM', onSignal);
    log('Stopping when the requests under way have been answered');
    life.end();
  };
  process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  const { brokerUrl, timeoutMs } = settings;
  const socketOptions = { timeout: timeoutMs, clientProperties: { connection_name: 'durachart relay' } };
  await runRelay({ ...settings, log, connect: () => amqplib.connect(brokerUrl, socketOptions) }, life);
}
