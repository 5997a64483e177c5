import { Channel } from './channel.ts';
import type { PublishOptions } from './message.ts';

type Confirmed = (error: Error | null) => void;

/** A channel that tells whether the broker took each message. */
export class ConfirmChannel extends Channel {
  readonly #unconfirmed = new Set<Promise<void>>();
  #unreported: Error | undefined;

  override publish(
    exchange: string,
    routingKey: string,
    content: Uint8Array,
    options?: PublishOptions,
    callback?: Confirmed,
  ): boolean {
    const sent = this.send(exchange, routingKey, content, options);
    this.#unconfirmed.add(sent);
    const finish: Confirmed = (error) => {
      this.#unconfirmed.delete(sent);
      if (callback) callback(error);
      else this.#unreported ??= error ?? undefined;
    };
    sent.then(() => finish(null), finish);
    return this.hasRoom();
  }

  override sendToQueue(
    queue: string,
    content: Uint8Array,
    options?: PublishOptions,
    callback?: Confirmed,
  ): boolean {
    return this.publish('', queue, content, options, callback);
  }

  /** Rejects if an outstanding message fails, or if an earlier one failed and had no callback to tell. */
  async waitForConfirms(): Promise<void> {
    const results = await Promise.allSettled(this.#unconfirmed);
    const error: unknown = this.#unreported ?? results.find((result) => result.status === 'rejected')?.reason;
    this.#unreported = undefined;
    if (error) throw error;
  }
}
