import { DurachartError, messageOf } from '../core/errors.ts';
import { createLog, type LogOptions } from '../core/log.ts';
import { readBytes } from '../core/read-json.ts';
import { settingOf } from '../core/settings.ts';
import { consumeQueue, type QueueBatch } from '../messaging/queue-consumer.ts';
import { asDeadLetter, readMessages } from '../messaging/read-messages.ts';
import { receiveAll, receiveMessage, type Receiver } from '../messaging/receive.ts';
import { checkRoutes, type EventOptions } from '../messaging/routing.ts';
import { authenticateWebhook, secretsOf } from '../messaging/webhook.ts';
import { namespaceOf } from '../object/bindings.ts';
import { callInstance } from '../object/call.ts';
import { callParked } from '../object/parked.ts';

/** What the router knows of the request that carries a message. */
interface Carrier {
  baseUrl: string;
  traceparent: string | undefined;
}

export interface EventRoutes {
  /** Authenticates by itself. The routes on parked messages leave that to their caller. */
  receive(request: Request, env: unknown, carrier: Carrier): Promise<Response>;
  listParked(request: Request, env: unknown): Promise<Response>;
  replayParked(id: string, env: unknown, carrier: Carrier): Promise<Response>;
  discardParked(id: string, env: unknown): Promise<Response>;
  queue(batch: QueueBatch, env: unknown): Promise<void>;
}

const MAX_PAGE = 1000;

/** Every transient failure is a 503 here, also those that other routes answer with 409 or 429. */
function tryLater(error: unknown): DurachartError {
  if (error instanceof DurachartError && error.code === 'overloaded') return error;
  const cause = error instanceof DurachartError ? { cause: error.code } : {};
  return new DurachartError('unavailable', `${messageOf(error)} Send the message again later.`, cause);
}

function wholeNumber(text: string): number {
  return /^\d{1,15}$/.test(text) ? Number(text) : -1;
}

export function eventRoutes(
  machines: Record<string, string>,
  options: EventOptions = { routes: {} },
  logOptions?: LogOptions,
): EventRoutes {
  const names = Object.keys(machines);
  checkRoutes(options.routes, names);
  const parkedIn = (env: unknown): DurableObjectNamespace => namespaceOf(env, names[0]!);

  const receiverOf = (env: unknown, carrier?: Carrier): Receiver => ({
    traceparent: carrier?.traceparent,
    run: (machine, id, command) =>
      callInstance(
        namespaceOf(env, machine),
        id,
        command.type === 'create' && carrier ? { ...command, origin: carrier.baseUrl } : command,
      ),
    async park(message: unknown, reason: string): Promise<void> {
      // The reason is left out of the log, since it may quote the message.
      const { id, dropped } = await callParked(parkedIn(env), { type: 'park', message, reason });
      const log = createLog(logOptions, env);
      log.warn('A message was parked; GET /parked says why', { parked: id });
      if (dropped > 0) log.error('The oldest parked messages were dropped to make room', { dropped });
    },
  });

  return {
    async receive(request: Request, env: unknown, carrier: Carrier): Promise<Response> {
      const { headers, url } = request;
      const secrets = secretsOf(settingOf(env, 'WEBHOOK_SECRET'));
      const body = await authenticateWebhook(headers, () => readBytes(request), secrets, Date.now());
      const read = readMessages(body, headers);
      const queue = new URL(url).searchParams.get('dead-letter');
      const batch = [read].flat().map((each) => (queue === null ? each : asDeadLetter(each, queue)));
      const results = await receiveAll(batch, options.routes, receiverOf(env, carrier));
      for (const result of results) if ('error' in result) throw tryLater(result.error);
      return Response.json(Array.isArray(read) ? { results } : results[0]);
    },

    async listParked(request: Request, env: unknown): Promise<Response> {
      const query = new URL(request.url).searchParams;
      const limit = wholeNumber(query.get('limit') || '50');
      const after = wholeNumber(query.get('cursor') || '0');
      if (limit < 1 || limit > MAX_PAGE) {
        throw new DurachartError('invalid_request', `limit must be a whole number from 1 to ${MAX_PAGE}.`);
      }
      if (after < 0)
        throw new DurachartError('invalid_request', 'cursor must be the "next" of an earlier page.');
      return Response.json(await callParked(parkedIn(env), { type: 'list', after, limit }));
    },

    async replayParked(text: string, env: unknown, carrier: Carrier): Promise<Response> {
      const id = wholeNumber(text);
      const parked = await callParked(parkedIn(env), { type: 'get', id });
      if (!parked) throw new DurachartError('not_found', 'No parked message has this id. See GET /parked.');
      // One that is refused again stays as it is, with its first reason.
      const receiver = { ...receiverOf(env, carrier), park: async (): Promise<void> => {} };
      const receipt = await receiveMessage(parked.message, options.routes, receiver).catch(
        (error: unknown) => {
          throw tryLater(error);
        },
      );
      if (receipt.outcome !== 'parked') await callParked(parkedIn(env), { type: 'remove', id });
      return Response.json(receipt);
    },

    async discardParked(id: string, env: unknown): Promise<Response> {
      await callParked(parkedIn(env), { type: 'remove', id: wholeNumber(id) });
      return new Response(null, { status: 204 });
    },

    queue: (batch: QueueBatch, env: unknown): Promise<void> =>
      consumeQueue(batch, options, receiverOf(env), createLog(logOptions, env)),
  };
}
