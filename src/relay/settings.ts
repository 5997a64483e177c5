import { parseArgs } from 'node:util';
import { AMQP_URL_FORM, amqpUrlOf } from '../messaging/consuming/amqp-url.ts';
import { secretsOf } from '../messaging/webhook.ts';

export const usage = `Usage: durachart relay --to <url> --queue <name> [options]

Consumes queues of a RabbitMQ broker and posts each message as a signed webhook. A message is
acknowledged only after a 2xx, and each subject's messages keep their order. Needs the amqplib
package.

Options:
  --to <url>                  Where to post, such as https://example.com/event
  --queue <name>              A queue to consume. May be repeated
  --dead-letter-queue <name>  A queue whose messages are posted to be parked. May be repeated
  --prefetch <count>          Messages of each queue under way at once; 1 keeps the order of the
                              whole queue (default 16)
  --order-by <path>           Where a message names its subject, such as body.data.orderId or
                              properties.routingKey. May be repeated (default: subject, partitionkey
                              or correlationId)
  --max-held <count>          Messages of each queue that may be taken, unacknowledged, to get past
                              stuck subjects (default 10000)
  --max-attempts <count>      Reject a message after this many answers that are not 2xx or 401. The
                              broker dead-letters it, or drops it if the queue has no dead-letter
                              exchange (default: never)
  --timeout-ms <ms>           For each request, and to connect (default 30000)
  --max-delay-ms <ms>         The longest wait between attempts (default 30000)
  -h, --help                  Show this text

Environment:
  BROKER_URL                  amqp(s)://user:password@host/vhost
  WEBHOOK_SECRET              Signs the requests. Separate several by spaces
  LOG_LEVEL                   debug, info (default), warn, error or silent`;

export interface Target {
  queue: string;
  url: URL;
  /** After this many refusals a message is rejected, which dead-letters it. */
  maxAttempts: number;
}

export interface RelaySettings {
  brokerUrl: string;
  secrets: string[];
  targets: Target[];
  prefetch: number;
  maxHeld: number;
  orderBy: string[];
  timeoutMs: number;
  maxDelayMs: number;
}

function httpUrlOf(text: string | undefined): URL | undefined {
  const url = text && URL.canParse(text) ? new URL(text) : undefined;
  return url?.hostname && /^https?:$/.test(url.protocol) ? url : undefined;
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
      'order-by': { type: 'string', multiple: true, default: [] },
      'max-held': { type: 'string' },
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

  const url = httpUrlOf(values.to);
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
  const orderBy = values['order-by'];
  if (!orderBy.every((path) => /^(body|properties)(\.[^.]+)+$/.test(path))) {
    throw new Error('--order-by must be a path such as body.data.orderId or properties.routingKey.');
  }
  const brokerUrl = amqpUrlOf(env.BROKER_URL);
  if (!brokerUrl) throw new Error(`Set BROKER_URL to ${AMQP_URL_FORM}.`);
  const secrets = secretsOf(env.WEBHOOK_SECRET);
  if (secrets.length === 0) throw new Error('Set WEBHOOK_SECRET to the secret that the Worker has.');
  return {
    brokerUrl,
    secrets,
    targets,
    prefetch: count('prefetch', 16, 65_535),
    maxHeld: count('max-held', 10_000),
    orderBy,
    timeoutMs: count('timeout-ms', 30_000),
    maxDelayMs: count('max-delay-ms', 30_000),
  };
}
