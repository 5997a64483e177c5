import { fromStep, type OutgoingEvent } from 'durachart';
import { type AnyEventObject, type AnyStateMachine, assign, cancel, setup } from 'xstate';
import type { Env } from '../env.ts';
import { protocols, type Service } from '../messages.ts';
import { RETENTION_MS } from '../settings.ts';
import { publish } from '../transports.ts';
import type { Ticket, TicketContext, TicketRequest } from './ticket.ts';

export const SIMULATED_STAFF_TIMER = 'simulatedStaff';

type Invocation<TSource, TInput> = { id: string; src: TSource; input(args: Args): TInput; onError: object };
type Args = { context: TicketContext; event: AnyEventObject };
type PostInput = TicketContext & { service: Service; status: Ticket['status'] };

const postToBoard = fromStep<void, PostInput, Env>(
  async ({ env, instance, input: { service, status, request, revision } }) => {
    const ticket = { orderId: instance.id, status, ...request };
    await env.TICKET_BOARD.getByName(service).post({ ticket, revision });
  },
  { retry: { maxAttempts: Infinity, initialDelayMs: 500 }, timeoutMs: 30_000 },
);

function requestOf({ type: _type, traceparent: _traceparent, ...request }: AnyEventObject): TicketRequest {
  return request as TicketRequest;
}

/**
 * One service's work on one order, whose id the instance has. It outlives the work, because it is what knows a
 * repeated request from a new one.
 */
function createTicketMachine(service: Service): AnyStateMachine {
  const { request: REQUEST, cancel: CANCEL, ...replies } = protocols[service];

  const post = (status: Ticket['status']): Invocation<'postToBoard', PostInput> => ({
    id: `post ${status}`,
    src: 'postToBoard',
    input: ({ context }: Args) => ({ ...context, service, status }),
    onError: {},
  });

  // A reply that cannot be sent is left: the order asks again.
  const reply = (type: string): Invocation<'publish', OutgoingEvent> => ({
    id: type,
    src: 'publish',
    input: ({ context: { request, reason, traceparent }, event }: Args) =>
      event.type === CANCEL
        ? { type: replies.cancelled }
        : { type, traceparent, data: { attempt: request.attempt, reason } },
    onError: {},
  });

  return setup({
    types: {} as { context: TicketContext; events: AnyEventObject },
    actors: { publish, postToBoard },
    delays: { retention: RETENTION_MS },
    guards: { isLaterAttempt: ({ context, event }) => event.attempt > context.request.attempt },
    actions: {
      noteRequest: assign({
        request: ({ event }) => requestOf(event),
        traceparent: ({ event }) => event.traceparent as string | undefined,
        reason: undefined,
      }),
      noteReason: assign({ reason: ({ event }) => event.reason as string | undefined }),
      revise: assign({ revision: ({ context }) => context.revision + 1 }),
      startSimulatedStaff: () => {},
      stopSimulatedStaff: cancel(SIMULATED_STAFF_TIMER),
    },
  }).createMachine({
    id: service,
    version: '1',
    context: { request: { attempt: 0, items: [] }, reason: undefined, traceparent: undefined, revision: 0 },
    initial: 'unasked',
    states: {
      unasked: {
        after: { retention: 'forgotten' },
        on: { [REQUEST]: { actions: 'noteRequest', target: 'open' }, [CANCEL]: 'cancelled' },
      },
      open: {
        entry: ['revise', 'startSimulatedStaff'],
        exit: ['revise', 'stopSimulatedStaff'],
        invoke: post('open'),
        after: { retention: 'cancelled' },
        on: {
          [REQUEST]: { guard: 'isLaterAttempt', actions: 'noteRequest', target: 'open', reenter: true },
          [CANCEL]: 'cancelled',
          COMPLETE: 'done',
          FAIL: { actions: 'noteReason', target: 'failed' },
        },
      },
      // Entering a closed state again answers again.
      failed: {
        invoke: [post('failed'), reply(replies.failed)],
        after: { retention: 'forgotten' },
        on: {
          [REQUEST]: [
            { guard: 'isLaterAttempt', actions: 'noteRequest', target: 'open' },
            { target: 'failed', reenter: true },
          ],
          [CANCEL]: 'cancelled',
        },
      },
      done: {
        invoke: [post('done'), reply(replies.done)],
        after: { retention: 'forgotten' },
        // A cancel is acknowledged, but what is done stays done.
        on: { [REQUEST]: { target: 'done', reenter: true }, [CANCEL]: { target: 'done', reenter: true } },
      },
      // For good: a request that a cancel overtook must not open it.
      cancelled: {
        invoke: [post('cancelled'), reply(replies.cancelled)],
        after: { retention: 'forgotten' },
        on: { [CANCEL]: { target: 'cancelled', reenter: true } },
      },
      forgotten: { type: 'final' },
    },
  });
}

export const ticketMachines: Record<Service, AnyStateMachine> = {
  kitchen: createTicketMachine('kitchen'),
  delivery: createTicketMachine('delivery'),
};
