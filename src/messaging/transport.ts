import type { CloudEvent } from './cloud-event.ts';

/** AMQP's bound on a name, a routing key or a property such as `correlationId`. */
export const MAX_PROPERTY_BYTES = 255;

/** Carries events to one destination. */
export interface Transport {
  /**
   * Resolves once the destination has taken the event. It throws a `TerminalError` if trying again cannot
   * help; after any other error the event may or may not have arrived.
   */
  publish(event: CloudEvent): Promise<void>;
}
