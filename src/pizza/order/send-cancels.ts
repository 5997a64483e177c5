import { assign, setup } from 'xstate';
import { protocols, type Service } from '../messages.ts';
import { tryToPublish } from '../transports.ts';

/** Sends each service its cancel once. It always ends, whether or not they got through. */
export const sendCancelsMachine = setup({
  types: {} as { input: Service[]; context: { services: Service[] } },
  actors: { publish: tryToPublish },
  guards: { allSent: ({ context }) => context.services.length === 0 },
  actions: { dropFirst: assign({ services: ({ context }) => context.services.slice(1) }) },
}).createMachine({
  id: 'sendCancels',
  context: ({ input }) => ({ services: input }),
  initial: 'choosing',
  states: {
    choosing: { always: [{ guard: 'allSent', target: 'sent' }, { target: 'sending' }] },
    sending: {
      invoke: {
        src: 'publish',
        input: ({ context }) => ({ type: protocols[context.services[0]!].cancel }),
        onDone: { actions: 'dropFirst', target: 'choosing' },
        onError: { actions: 'dropFirst', target: 'choosing' },
      },
    },
    sent: { type: 'final' },
  },
});
