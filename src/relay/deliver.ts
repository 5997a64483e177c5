import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../core/errors.ts';
import type { Log } from '../core/log.ts';
import { backoffMs } from '../core/retry.ts';
import { type Consumed, webhookHeaders } from './webhook-request.ts';

export interface DeliveryOptions {
  secrets: string[];
  timeoutMs: number;
  /** The longest wait between two attempts, to post or to connect. */
  maxDelayMs: number;
  log: Log;
}

export interface Target {
  queue: string;
  url: URL;
  /** After this many refusals a message is rejected, which dead-letters it. */
  maxAttempts: number;
}

/** Waits before the next attempt, or until the signal. */
export async function backOff(failures: number, maxDelayMs: number, signal: AbortSignal): Promise<void> {
  const delayMs = backoffMs({ initialDelayMs: 250, maxDelayMs, jitter: 'half' }, failures, Math.random());
  await sleep(delayMs, undefined, { signal }).catch(() => {});
}

async function post(message: Consumed, url: URL, { secrets, timeoutMs }: DeliveryOptions): Promise<number> {
  const response = await fetch(url, {
    method: 'POST',
    headers: await webhookHeaders(message, secrets),
    body: message.content as Uint8Array<ArrayBuffer>,
    // A followed redirect could become a GET whose 200 would ack the message.
    redirect: 'manual',
    signal: AbortSignal.timeout(timeoutMs),
  });
  await response.body?.pipeTo(new WritableStream());
  return response.status;
}

/**
 * Posts until the answer is a 2xx. `signal` ends the retries but not a request under way, whose answer is
 * still worth an ack. An attempt that gets no answer says nothing about the message, and is not counted.
 */
export async function deliver(
  message: Consumed,
  { queue, url, maxAttempts }: Target,
  options: DeliveryOptions,
  signal: AbortSignal,
): Promise<'taken' | 'refused' | 'abandoned'> {
  for (let attempt = 1, refusals = 0; !signal.aborted; attempt++) {
    const fields = { queue, messageId: message.properties.messageId, attempt };
    try {
      const status = await post(message, url, options);
      if (status >= 200 && status < 300) {
        options.log.debug('Delivered', fields);
        return 'taken';
      }
      const advice = status === 401 ? '; check that both sides have the same WEBHOOK_SECRET' : '';
      options.log.warn(`The webhook answered ${status}${advice}`, fields);
      if (++refusals >= maxAttempts) return 'refused';
    } catch (error) {
      options.log.warn('The webhook did not answer', {
        ...fields,
        error: messageOf((error as Error).cause ?? error),
      });
    }
    await backOff(attempt, options.maxDelayMs, signal);
  }
  return 'abandoned';
}
