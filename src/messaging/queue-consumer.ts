import { messageOf } from '../core/errors.ts';
import { toJson } from '../core/json.ts';
import type { Log } from '../core/log.ts';
import { backoffMs } from '../core/retry.ts';
import { asDeadLetter, readMessages } from './read-messages.ts';
import { type Incoming, receiveAll, type Receiver } from './receive.ts';
import type { EventOptions } from './routing.ts';

/** What is used of the platform's `MessageBatch`. */
export interface QueueBatch {
  readonly queue: string;
  readonly messages: readonly {
    readonly body: unknown;
    readonly attempts: number;
    ack(): void;
    retry(options: { delaySeconds: number }): void;
  }[];
}

/** Producers send objects, JSON text or its bytes. All pass the checks that a request's body does. */
function readBody(body: unknown): Incoming {
  const bytes =
    body instanceof ArrayBuffer || body instanceof Uint8Array
      ? new Uint8Array(body)
      : new TextEncoder().encode(typeof body === 'string' ? body : toJson(body ?? null));
  return readMessages(bytes, new Headers()) as Incoming;
}

/** Acks or retries each message by itself, so that one failure does not repeat its neighbours. */
export async function consumeQueue(
  { queue, messages }: QueueBatch,
  { routes, deadLetterQueues }: EventOptions,
  receiver: Receiver,
  log: Log,
): Promise<void> {
  const batch = messages.map(({ body }) => {
    let incoming: Incoming;
    try {
      incoming = readBody(body);
    } catch (error) {
      incoming = { message: null, fault: `The message has no JSON form: ${messageOf(error)}` };
    }
    return deadLetterQueues?.includes(queue) ? asDeadLetter(incoming, queue) : incoming;
  });
  for (const [index, result] of (await receiveAll(batch, routes, receiver)).entries()) {
    const message = messages[index]!;
    if ('error' in result) {
      const { attempts } = message;
      log.warn('A message will be retried', { queue, attempt: attempts, error: messageOf(result.error) });
      message.retry({ delaySeconds: backoffMs({ jitter: 'none', maxDelayMs: 600_000 }, attempts, 0) / 1000 });
    } else {
      message.ack();
    }
  }
}
