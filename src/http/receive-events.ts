import type { LogOptions } from '../core/log.ts';
import { settingOf } from '../core/settings.ts';
import type { EventOptions } from '../messaging/routing.ts';
import { parking } from '../object/bindings.ts';
import { runParked } from '../object/parked.ts';
import { eventRoutes } from './event-routes.ts';
import { createInbox } from './inbox.ts';
import type { Machines } from './machines.ts';
import { type Route, route } from './route.ts';
import { querySchema } from './schema.ts';

export type EventReceiver = (
  machines: Machines,
  log: LogOptions | undefined,
) => {
  routes: Route[];
  queue(batch: MessageBatch, env: unknown): Promise<void>;
  missing(env: unknown): string[];
};

const receipt = {
  type: 'object',
  properties: {
    outcome: { enum: ['applied', 'duplicate', 'ignored', 'parked'] },
    reason: { type: 'string' },
  },
  required: ['outcome'],
};

/**
 * Takes CloudEvents at `POST /event` and from queues, and serves the routes on parked messages.
 *
 * @example
 * createWorker({ machines, events: receiveEvents({ routes: { order: ['PIZZA_READY'] } }) });
 */
export function receiveEvents(options: EventOptions): EventReceiver {
  parking.run = runParked;
  return (machines, log) => {
    const events = eventRoutes(createInbox(machines, options, log));
    return {
      queue: events.queue,
      missing: (env) => (settingOf(env, 'WEBHOOK_SECRET') ? [] : ['WEBHOOK_SECRET']),
      routes: [
        route({
          name: 'event',
          method: 'POST',
          path: '/event',
          summary:
            'Take CloudEvents, signed with WEBHOOK_SECRET or with it as Bearer token or Basic password',
          // A signature covers the body, so the route authenticates by itself.
          tokens: false,
          query: querySchema({
            'dead-letter': { type: 'string' },
            ...(options.accessToken && { access_token: { type: 'string' } }),
          }),
          response: {
            anyOf: [receipt, { type: 'object', properties: { results: { type: 'array', items: receipt } } }],
          },
          handle: ({ request, env, write }) => events.receive(request, env, write),
        }),
        route({
          // No application's route can have this name by accident.
          name: 'event.handshake',
          method: 'OPTIONS',
          path: '/event',
          tokens: false,
          handle: ({ request, env }) => events.handshake(request, env),
        }),
        route({
          name: 'listParked',
          method: 'GET',
          path: '/parked',
          summary: 'Parked and dead-lettered messages',
          query: querySchema({ limit: { type: 'integer', minimum: 1 }, cursor: { type: 'string' } }),
          handle: ({ request, env }) => events.listParked(request, env),
        }),
        route({
          name: 'replayParked',
          method: 'POST',
          path: '/parked/:messageId/replay',
          summary: 'Try a parked message again',
          response: receipt,
          handle: ({ params, env, write }) => events.replayParked(params.messageId, env, write),
        }),
        route({
          name: 'discardParked',
          method: 'DELETE',
          path: '/parked/:messageId',
          summary: 'Discard a parked message',
          status: 204,
          handle: ({ params, env }) => events.discardParked(params.messageId, env),
        }),
      ],
    };
  };
}
