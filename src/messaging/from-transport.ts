import type { PromiseActorLogic } from 'xstate';
import { compact } from '../core/codec.ts';
import { messageOf, TerminalError } from '../core/errors.ts';
import type { StepOptions } from '../core/retry.ts';
import { fromStep } from '../core/step.ts';
import { type CloudEvent, createCloudEvent, sourceOf } from './cloud-event.ts';
import type { Transport } from './transport.ts';

/** What to publish. Any other member becomes an attribute of the event. */
export interface OutgoingEvent {
  type: string;
  /** The default is the instance's id. */
  subject?: string;
  data?: unknown;
  [attribute: string]: unknown;
}

/**
 * Actor logic that publishes its input as a CloudEvent, as a durable step. Every attempt sends the same
 * event, `id` and `time` included, so receivers can drop repeats. The default `source` is `/machines/<name>`.
 *
 * @example
 * const publish = fromTransport((env: Env) => queueTransport(env.KITCHEN));
 * // In a state: invoke: { src: 'publish', input: { type: 'MAKE_PIZZA', data: { size: 'large' } } }
 */
export function fromTransport<TEnv = unknown>(
  transportOf: (env: TEnv, event: CloudEvent) => Transport | Promise<Transport>,
  { source, ...options }: StepOptions & { source?: string } = {},
): PromiseActorLogic<{ id: string }, OutgoingEvent> {
  return fromStep<{ id: string }, OutgoingEvent, TEnv>(async (step) => {
    let event: CloudEvent;
    try {
      event = createCloudEvent({
        id: step.idempotencyKey,
        source: source ?? sourceOf(step.instance.machine),
        subject: step.instance.id,
        time: new Date(step.startedAt).toISOString(),
        traceparent: step.traceparent,
        ...compact(step.input),
      });
    } catch (error) {
      throw new TerminalError(messageOf(error));
    }
    await (await transportOf(step.env, event)).publish(event);
    return { id: event.id };
  }, options);
}
