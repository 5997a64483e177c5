import { DurableObject } from '#durable-object';
import { messageOf } from '../core/errors.ts';
import type { Inbox } from '../http/inbox.ts';
import type { Consuming, Source } from '../messaging/consuming/consume-in-order.ts';
import { keepConsuming } from '../messaging/consuming/keep-consuming.ts';
import { Life } from '../messaging/consuming/life.ts';
import { placed } from '../object/placement.ts';
import { connect } from './connect.ts';
import { errandOf } from './errand.ts';
import { brokerUrlOf, type ConsumerOptions, queuesOf } from './options.ts';

export interface ConsumerStatus {
  queues: number;
  consuming: number;
  heldUp: number;
}

export interface ConsumerObject<TEnv = unknown> extends DurableObject<TEnv> {
  /** Starts it if it is not running. */
  status(): Promise<ConsumerStatus>;
}

export type ConsumerClass<TEnv> = new (state: DurableObjectState, env: TEnv) => ConsumerObject<TEnv>;

export const CONSUMER_NAME = 'consumer';

const DEFAULT_ALARM_MS = 30_000;

/** How long the first report waits for the connection, so that a sound consumer is not reported as down. */
const START_GRACE_MS = 3000;

/** An isolate has 128 MB, which other objects share. */
const BOUNDS = { maxHeld: 10_000, maxHeldBytes: 8 * 1024 * 1024, maxDelayMs: 10_000 };

/**
 * The object stores nothing but its alarm, which is always set while it has queues. Each ring keeps it from
 * being evicted; after an eviction, a crash or a deploy, the ring makes a new object, which connects again.
 * Whatever the old one had not acknowledged, the broker delivers again.
 */
export function consumerClass<TEnv>(
  options: ConsumerOptions<TEnv>,
  inboxOf: () => Inbox,
): ConsumerClass<TEnv> {
  const { prefetch = 16, maxAttempts = Infinity, alarmEveryMs = DEFAULT_ALARM_MS } = options;

  return class extends DurableObject<TEnv> {
    readonly #consuming = new Map<string, Consuming>();
    /** Set while it runs. It resolves once every queue is consumed, or the grace has passed. */
    #started: Promise<void> | undefined;

    async status(): Promise<ConsumerStatus> {
      if (!this.#started || (await this.ctx.storage.getAlarm()) === null) await this.#keepRunning();
      await this.#started;
      return {
        queues: queuesOf(options, this.env).length,
        consuming: this.#consuming.size,
        heldUp: [...this.#consuming.values()].reduce((sum, queue) => sum + queue.heldUp(), 0),
      };
    }

    override alarm(): Promise<void> {
      return this.#keepRunning();
    }

    async #keepRunning(): Promise<void> {
      const queues = queuesOf(options, this.env);
      const url = brokerUrlOf(options, this.env);
      // It has been switched off. With no next alarm it costs nothing, until a Worker starts it again.
      if (queues.length === 0 || !url || this.#isReplaced()) return;
      await this.ctx.storage.setAlarm(Date.now() + alarmEveryMs);
      this.#started ??= this.#start(url, queues, inboxOf());
    }

    /** A deploy has changed the jurisdiction, and so another object is the consumer now. */
    #isReplaced(): boolean {
      const { placement } = inboxOf();
      if (placement.jurisdiction === this.ctx.id.jurisdiction) return false;
      const objects = placed(Object(this.env)[options.binding], placement);
      return !objects.idFromName(CONSUMER_NAME).equals(this.ctx.id);
    }

    #start(url: string, queues: string[], inbox: Inbox): Promise<void> {
      const log = inbox.logOf(this.env);
      const sources = queues.map((queue): Source => {
        const isDeadLetters = options.deadLetterQueues?.includes(queue) ?? false;
        return {
          queue,
          // A rejected dead letter would have nowhere to go.
          maxAttempts: isDeadLetters ? Infinity : maxAttempts,
          errandOf: (message) => errandOf(message, { queue, isDeadLetters }, inbox, this.env),
        };
      });
      return new Promise((resolve) => {
        setTimeout(resolve, START_GRACE_MS);
        const onChange = (queue: string, consuming: Consuming | undefined): void => {
          if (consuming) this.#consuming.set(queue, consuming);
          else this.#consuming.delete(queue);
          if (this.#consuming.size === queues.length) resolve();
        };
        const open = (): ReturnType<typeof connect> => connect(url, options.topology, log);
        keepConsuming({ ...BOUNDS, prefetch, sources, log, onChange, connect: open }, new Life()).catch(
          (error: unknown) => {
            log.error('The consumer stopped, and its alarm will start it again', { error: messageOf(error) });
            this.#started = undefined;
          },
        );
      });
    }
  };
}
