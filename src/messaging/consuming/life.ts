import { backoffMs } from '../../core/retry.ts';
import type { Closable } from './amqp-types.ts';

/** How long a consumer, a connection or a channel lasts. It ends once, and with the life that it is part of. */
export class Life {
  readonly #listeners = new Set<() => void>();
  #ending: { reason: unknown } | undefined;

  get isOver(): boolean {
    return this.#ending !== undefined;
  }

  get reason(): unknown {
    return this.#ending?.reason;
  }

  end(reason?: unknown): void {
    if (this.#ending) return;
    this.#ending = { reason };
    for (const listener of this.#listeners) listener();
    this.#listeners.clear();
  }

  ended(): Promise<void> {
    return new Promise((resolve) => this.#onEnd(resolve));
  }

  /** A life that ends with this one, or when the channel or connection closes. */
  of(closable: Closable): Life {
    const part = new Life();
    part.#onEnd(this.#onEnd(() => part.end(this.reason)));
    closable.on('error', (error) => part.end(error));
    closable.on('close', (error) => part.end(error ?? new Error('The broker closed it.')));
    return part;
  }

  /** Waits before the next attempt, or until the end. */
  backOff(failures: number, maxDelayMs: number): Promise<void> {
    const delayMs = backoffMs({ initialDelayMs: 250, maxDelayMs, jitter: 'half' }, failures, Math.random());
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        forget();
        resolve();
      }, delayMs);
      const forget = this.#onEnd(() => {
        clearTimeout(timer);
        resolve();
      });
    });
  }

  /** Returns the function that takes the listener off again. */
  #onEnd(listener: () => void): () => void {
    if (this.#ending) listener();
    else this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }
}

/** amqplib never settles a `close()` whose socket dies before the broker's reply, and rejects a second one. */
export async function close(closable: Closable): Promise<void> {
  await new Promise((resolve) => {
    closable.on('close', resolve);
    closable.close().then(resolve, resolve);
  });
}
