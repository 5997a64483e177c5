import type { MachineOptions } from 'durachart';
import { type AnyStateMachine, raise } from 'xstate';
import * as z from 'zod';
import { beforeDeletion } from '../before-deletion.ts';
import type { Env } from '../env.ts';
import { index } from '../instance-index.ts';
import { protocols, type Service } from '../messages.ts';
import { readSettings } from '../settings.ts';
import { SIMULATED_STAFF_TIMER } from './machine.ts';
import { cancelEventSchema, failureSchema, ORDER_DELETED, requestEventSchema } from './ticket.ts';

function withSimulatedStaff(machine: AnyStateMachine, env: Env): AnyStateMachine {
  const delay = readSettings(env).simulatedStaffMs;
  if (delay === undefined) return machine;
  const startSimulatedStaff = raise({ type: 'COMPLETE' }, { id: SIMULATED_STAFF_TIMER, delay });
  return machine.provide({ actions: { startSimulatedStaff } });
}

function optionsOf(service: Service): MachineOptions<AnyStateMachine, Env> {
  const { request, cancel } = protocols[service];
  const nothing = z.object({});
  return {
    schemas: {
      events: {
        [request]: requestEventSchema,
        [cancel]: cancelEventSchema,
        COMPLETE: nothing,
        FAIL: failureSchema,
        [ORDER_DELETED]: nothing,
      },
    },
    provide: withSimulatedStaff,
    // The machine itself waits out the retention, since an instance that has ended could not answer.
    retentionMs: 0,
    // So a ticket that an operator ends is deleted at once, and leaves the board here.
    index: beforeDeletion(index, ({ id }, env) => env.TICKET_BOARD.getByName(service).remove(id)),
  };
}

export const ticketOptions: Record<Service, MachineOptions<AnyStateMachine, Env>> = {
  kitchen: optionsOf('kitchen'),
  delivery: optionsOf('delivery'),
};
