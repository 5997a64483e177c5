import type { MachineOptions } from 'durachart';
import { type AnyEventObject, assign, setup } from 'xstate';
import * as z from 'zod';
import type { Env } from '../env.ts';
import { index } from '../instance-index.ts';
import { protocols, type Service, services } from '../messages.ts';
import { defaultSettings, readSettings, RETENTION_MS } from '../settings.ts';
import { sendCancelsMachine } from './send-cancels.ts';

/** The first is sent at once, and each wait is twice the one before: by default, 34 hours in all. */
export const REMINDERS = 12;

interface ReminderContext {
  services: Service[];
  sent: number;
}

function backoffFrom(firstMs: number): (args: { context: ReminderContext }) => number {
  return ({ context }) => firstMs * 2 ** (context.sent - 1);
}

function stillSilent({ context, event }: { context: ReminderContext; event: AnyEventObject }): Service[] {
  return context.services.filter((service) => protocols[service].cancelled !== event.type);
}

const onAcknowledgement = [
  { guard: 'isLastAcknowledgement', actions: 'noteAcknowledgement', target: '.done' },
  { guard: 'isNewAcknowledgement', actions: 'noteAcknowledgement' },
] as const;

/**
 * Repeats the cancels of the order with the same id, which has ended without hearing them acknowledged. It stops
 * for each service that acknowledges.
 */
export const reminderMachine = setup({
  types: {} as { input: Service[]; context: ReminderContext },
  actors: { sendCancels: sendCancelsMachine },
  delays: { backoff: backoffFrom(defaultSettings.resendAfterMs) },
  guards: {
    allSent: ({ context }) => context.sent >= REMINDERS,
    isLastAcknowledgement: (args) => stillSilent(args).length === 0,
    isNewAcknowledgement: (args) => stillSilent(args).length < args.context.services.length,
  },
  actions: {
    count: assign({ sent: ({ context }) => context.sent + 1 }),
    noteAcknowledgement: assign({ services: stillSilent }),
  },
}).createMachine({
  id: 'reminder',
  version: '1',
  context: ({ input }) => ({ services: input, sent: 0 }),
  initial: 'sending',
  on: { PIZZA_CANCELLED: onAcknowledgement, DELIVERY_CANCELLED: onAcknowledgement },
  states: {
    waiting: { always: { guard: 'allSent', target: 'done' }, after: { backoff: 'sending' } },
    sending: {
      invoke: {
        src: 'sendCancels',
        input: ({ context }) => context.services,
        onDone: { actions: 'count', target: 'waiting' },
      },
    },
    done: { type: 'final' },
  },
});

export const reminderOptions: MachineOptions<typeof reminderMachine, Env> = {
  schemas: { input: z.array(z.enum(services)).max(services.length) },
  provide: (machine, env) =>
    machine.provide({ delays: { backoff: backoffFrom(readSettings(env).resendAfterMs) } }),
  retentionMs: RETENTION_MS,
  index,
};
