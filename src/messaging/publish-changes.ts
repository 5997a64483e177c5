import type { Follower, FollowerBatch } from '../core/follower.ts';
import type { HistoryEntry } from '../core/view.ts';
import { createCloudEvent, sourceOf } from './cloud-event.ts';
import type { Transport } from './transport.ts';

export interface ChangeOptions {
  /** Default `STATE_CHANGED`. */
  type?: string;
  /** Default `/machines/<name>`. */
  source?: string;
}

/**
 * For the `changes` option: publishes each change of state or status at least once, in order of `seq`, and
 * never while a caller waits. Where `transportOf` gives nothing, it is off.
 *
 * @example
 * durableMachine(order, { changes: publishChanges((env: Env) => env.LOG && queueTransport(env.LOG)) });
 */
export function publishChanges<TEnv = unknown>(
  transportOf: (env: TEnv) => Transport | undefined,
  { type = 'STATE_CHANGED', source }: ChangeOptions = {},
): Follower {
  return {
    delayMs: 100,
    everyTurn: true,
    wants: (entry: HistoryEntry): boolean => entry.changed === true,
    enabled: (env: unknown): boolean => Boolean(transportOf(env as TEnv)),
    async write({ summary, entries, reached }: FollowerBatch, env: unknown): Promise<void> {
      const { machine, id, createdAt } = summary;
      const transport = transportOf(env as TEnv);
      for (const { seq, at, status, value, name, traceparent } of entries) {
        // One at a time: a broker keeps the order only of messages that it has confirmed.
        await transport?.publish(
          createCloudEvent({
            // `createdAt` tells this instance from a deleted one that had the same id.
            id: `${id}:${createdAt}:${seq}`,
            source: source ?? sourceOf(machine),
            type,
            subject: id,
            time: new Date(at).toISOString(),
            traceparent,
            // The standard's `sequence` extension sorts as text.
            sequence: String(seq).padStart(16, '0'),
            data: { machine, seq, status, value, cause: name },
          }),
        );
        if (!reached(seq)) return;
      }
    },
  };
}
