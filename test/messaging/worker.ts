import {
  createWorker,
  durableMachine,
  fromStep,
  fromTransport,
  publishChanges,
  queueTransport,
  receiveEvents,
  TerminalError,
} from 'durachart';
import { assign, createMachine } from 'xstate';

const tally = createMachine({
  context: { total: 0 },
  initial: 'open',
  states: {
    open: {
      on: {
        ADD: { actions: assign({ total: ({ context, event }) => context.total + (event.amount ?? 1) }) },
        START: { actions: assign({ total: ({ context }) => context.total + 1 }) },
        BREAK: { actions: () => JSON.parse('{') },
        RESET: { actions: assign({ total: 0 }) },
        CLOSE: 'closed',
        FAIL: 'failing',
        NEVER: { guard: () => false, target: 'closed' },
        NOTE: { actions: () => {} },
      },
    },
    failing: { invoke: { src: 'fail' } },
    closed: { type: 'final' },
  },
}).provide({ actors: { fail: fromStep(() => Promise.reject(new TerminalError('No.'))) } });

/** Every attempt to publish, and the subjects whose attempts fail. The tests share this isolate. */
export const wire = { attempts: [], failing: new Set() };

const recorded = (transport) => ({
  async publish(event) {
    const failed = wire.failing.has(event.subject);
    wire.attempts.push({ event, failed });
    if (failed) throw new Error('The broker is down.');
    await transport?.publish(event);
  },
});

const publish = fromTransport((env) => recorded(queueTransport(env.WORK)), {
  retry: { maxAttempts: Infinity, initialDelayMs: 50, maxDelayMs: 50 },
});

const sender = createMachine({
  initial: 'idle',
  on: { NOTHING: { actions: () => {} } },
  states: {
    idle: { on: { SEND: 'sending', REST: 'resting' } },
    resting: { on: { WAKE: 'idle' } },
    sending: {
      invoke: { src: 'publish', input: ({ event }) => event.message, onDone: 'idle', onError: 'failed' },
    },
    failed: {},
  },
}).provide({ actors: { publish } });

const parcel = createMachine({
  initial: 'new',
  states: {
    new: { on: { PAID: 'paid' } },
    paid: { on: { PACKED: 'packed' } },
    packed: { on: { SHIPPED: 'gone' } },
    gone: { type: 'final' },
  },
});

export class Parcel extends durableMachine(parcel, { defer: { PACKED: {}, SHIPPED: {} } }) {}
export class Tally extends durableMachine(tally) {}
export class Ticket extends durableMachine(tally) {}
export class Sender extends durableMachine(sender, { changes: publishChanges(() => recorded()) }) {}

export const machines = {
  tally: 'TALLY',
  sender: 'SENDER',
  ticket: 'TICKET',
  parcel: 'PARCEL',
  brief: 'TICKET',
};

export default createWorker({
  machines,
  events: receiveEvents({
    routes: {
      tally: ['ADD', 'CLOSE', 'BREAK', 'NEVER'],
      ticket: { types: ['START'], create: true },
      parcel: { types: ['PAID', 'PACKED', 'SHIPPED', 'RETURNED'], holdMs: 3_600_000 },
      brief: { types: ['NOTE'], holdMs: 50 },
    },
    deadLetterQueues: ['dead'],
  }),
});
