export { amqpTransport, type AmqpTransportOptions } from './messaging/amqp-transport.ts';
export type { CloudEvent } from './messaging/cloud-event.ts';
export { fromTransport, type OutgoingEvent } from './messaging/from-transport.ts';
export { publishChanges } from './messaging/publish-changes.ts';
export { queueTransport } from './messaging/queue-transport.ts';
export type { EventOptions, EventRoute } from './messaging/routing.ts';
export type { Transport } from './messaging/transport.ts';
export { createWorker, type WorkerOptions } from './http/create-worker.ts';
export { receiveEvents } from './http/receive-events.ts';
export { type Access, type Route, route, type RouteContext } from './http/route.ts';
export { signToken, verifyToken } from './http/tokens.ts';
export { d1Index } from './object/d1-index.ts';
export { getInstance, type Instance, type ViewOf } from './object/handle.ts';
export { durableMachine, type MachineClass, type MachineObject } from './object/durable-machine.ts';
export {
  CallbackRejectedError,
  CancelledError,
  DurachartError,
  type ErrorCode,
  InterruptedError,
  RetriesExhaustedError,
  TerminalError,
  TimeoutError,
} from './engine/errors.ts';
export type { Log, LogLine } from './engine/log.ts';
export type { MachineOptions } from './engine/options.ts';
export type { Backoff, StepOptions } from './engine/retry.ts';
export { fromStep, type StepContext } from './engine/step.ts';
export type { HistoryEntry, Inspection, Pending, View } from './engine/view.ts';
export { fromCall, fromCallbackUrl, sendToInstance } from './workflow/actors.ts';
export type { BatchResult, WorkflowContext } from './workflow/context-types.ts';
export { fromWorkflow } from './workflow/from-workflow.ts';
export { fromSchedule } from './workflow/schedule.ts';
export { migration, type MigrationOptions } from './engine/migration/create-migration.ts';
