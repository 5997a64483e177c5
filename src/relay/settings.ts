import { parseArgs } from 'node:util';
import { secretsOf } from '../messaging/webhook.ts';
import type { Target } from './deliver.ts';

export const usage = `Usage: durachart relay --to <url> --queue <name> [options]

Consumes queues of a RabbitMQ broker and posts each message as a signed webhook. A message is
acknowledged only after a 2xx. Needs the amqplib package.

Options:
  --to <url>                  Where to post, such as https://example.com/event
  --queue <name>              A queue to consume. May be repeated
  --dead-letter-queue <name>  A queue whose messages are posted to be parked. May be repeated
  --prefetch <count>          Messages of each queue under way at once; 1 keeps their order (default 16)
  --max-attempts <count>      Reject a message after this many answers that are not 2xx. The broker
                              dead-letters it, or drops it if the queue has no dead-letter exchange
                              (default: never)
  --timeout-ms <ms>           For each request, and to connect (default 30000)
  --max-delay-ms <ms>         The longest wait between attempts (default 30000)
  -h, --help                  Show this text

Environment:
  BROKER_URL                  amqp(s)://user:password@host/vhost
  WEBHOOK_SECRET              Signs the requests. Separate several by spaces
  LOG_LEVEL                   debug, info (default), warn, error or silent`;

export interface RelaySettings {
  brokerUrl: string;
  secrets: string[];
  targets: Target[];
  prefetch: number;
  timeoutMs: number;
  maxDelayMs: number;
}

function urlWith(schemes: RegExp, text: string | undefined): URL | undefined {
  const url = text && URL.canParse(text) ? new URL(text) : undefined;
  return url?.hostname && schemes.test(url.protocol) ? url : undefined;
}

/** Secrets come from the environment alone, since arguments are shown to every user of the computer. */
export function readSettings(
  args: string[],
  env: Record<string, string | undefined>,
): RelaySettings | 'help' {
  const { values } = parseArgs({
    args,
    options: {
      to: { type: 'string' },
      queue: { type: 'string', multiple: true, default: [] },
      'dead-letter-queue': { type: 'string', multiple: true, default: [] },
      prefetch: { type: 'string' },
      'max-attempts': { type: 'string' },
      'timeout-ms': { type: 'string' },
      'max-delay-ms': { type: 'string' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  if (values.help) return 'help';
  const count = (name: keyof typeof values, byDefault: number, most = 2 ** 31 - 1): number => {
    const text = values[name] as string | undefined;
    if (text === undefined) return byDefault;
    if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
    throw new Error(`--${name} must be a whole number from 1 to ${most}.`);
  };

  const url = urlWith(/^https?:$/, values.to);
  if (!url || url.username || url.password)
    throw new Error('--to must be an http(s) URL with no credentials.');
  const maxAttempts = count('max-attempts', Infinity);
  const targets: Target[] = values.queue.map((queue) => ({ queue, url, maxAttempts }));
  for (const queue of values['dead-letter-queue']) {
    const parkingUrl = new URL(url);
    parkingUrl.searchParams.set('dead-letter', queue);
    // A rejected dead letter would have nowhere to go.
    targets.push({ queue, url: parkingUrl, maxAttempts: Infinity });
  }
  if (targets.length === 0) throw new Error('Name at least one queue, with --queue.');
  if (targets.some(({ queue }) => queue === '' || Buffer.byteLength(queue) > 255)) {
    throw new Error('The name of a queue must have from 1 to 255 bytes.');
  }
  const broker = urlWith(/^amqps?:$/, env.BROKER_URL);
  if (!broker || /@/.test(broker.pathname + broker.search + broker.hash)) {
    throw new Error('Set BROKER_URL to amqp(s)://user:password@host/vhost, with each part percent-encoded.');
  }
  // Without heartbeats a connection that died in silence would be waited on for ever.
  if (!broker.searchParams.has('heartbeat')) broker.searchParams.set('heartbeat', '30');
  const secrets = secretsOf(env.WEBHOOK_SECRET);
  if (secrets.length === 0) throw new Error('Set WEBHOOK_SECRET to the secret that the Worker has.');
  return {
    brokerUrl: broker.href,
    secrets,
    targets,
    prefetch: count('prefetch', 16, 65_535),
    timeoutMs: count('timeout-ms', 30_000),
    maxDelayMs: count('max-delay-ms', 30_000),
  };
}
