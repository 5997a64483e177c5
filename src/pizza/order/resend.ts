import type { OutgoingEvent } from 'durachart';
import { setup } from 'xstate';
import { defaultSettings } from '../settings.ts';
import { tryToPublish } from '../transports.ts';

/** Repeats a request until it is stopped. As a child, it does so without changing the order's state. */
export const resendMachine = setup({
  types: {} as { input: OutgoingEvent; context: { request: OutgoingEvent } },
  actors: { publish: tryToPublish },
  delays: { resendAfter: defaultSettings.resendAfterMs },
}).createMachine({
  id: 'resend',
  context: ({ input }) => ({ request: input }),
  initial: 'waiting',
  states: {
    waiting: { after: { resendAfter: 'sending' } },
    sending: {
      invoke: {
        src: 'publish',
        input: ({ context }) => context.request,
        onDone: 'waiting',
        onError: 'waiting',
      },
    },
  },
});
