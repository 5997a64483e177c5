export { amqpTransport, type AmqpTransportOptions } from './messaging/amqp-transport.ts';
export type { CloudEvent } from './messaging/cloud-event.ts';
export { fromTransport, type OutgoingEvent } from './messaging/from-transport.ts';
export { publishChanges } from './messaging/publish-changes.ts';
export { queueTransport } from './messaging/queue-transport.ts';
export type { EventOptions, EventRoute } from './messaging/routing.ts';
export type { Transport } from './messaging/transport.ts';
