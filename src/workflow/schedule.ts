import { Cron } from 'croner';
import {
  assign,
  createMachine,
  sendParent,
  type ActorLogic,
  type AnyEventObject,
  type Snapshot,
} from 'xstate';
import { openTurnOf } from '../engine/turn/actor-hooks.ts';

export type Schedule = ({ everyMs: number } | { cron: string; timeZone?: string }) & {
  /** The type of the events that the parent gets. Default `TICK`. */
  type?: string;
};

/** The first time after `now`, given the one that came before; nothing if there is no other. */
function nextTime(schedule: Schedule): (previous: number, now: number) => number | undefined {
  if ('cron' in schedule) {
    const cron = new Cron(schedule.cron, { timezone: schedule.timeZone ?? 'UTC' });
    // This fails now if the time zone is unknown.
    cron.nextRun();
    return (previous, now) => cron.nextRun(new Date(Math.max(previous, now)))?.getTime();
  }
  const { everyMs } = schedule;
  if (!(everyMs >= 1)) throw new RangeError('A schedule needs `cron`, or an `everyMs` of at least 1.');
  return (previous, now) => previous + everyMs * (Math.floor(Math.max(now - previous, 0) / everyMs) + 1);
}

function nowOf(system: object): number {
  return openTurnOf(system)?.at ?? Date.now();
}

/**
 * Actor logic that sends its parent `{ type, scheduledAt }` on a schedule, for as long as it is invoked. It
 * does not drift, and times that were missed during an outage make one event together.
 *
 * @example
 * invoke: { src: fromSchedule({ cron: '0 9 * * MON', timeZone: 'Europe/Rome', type: 'REPORT' }) }
 */
export function fromSchedule(schedule: Schedule): ActorLogic<Snapshot<undefined>, AnyEventObject> {
  const next = nextTime(schedule);
  return createMachine(
    {
      types: {} as { context: { at?: number } },
      id: 'schedule',
      context: {},
      initial: 'planning',
      states: {
        planning: {
          entry: assign(({ context, system }) => ({ at: next(context.at ?? nowOf(system), nowOf(system)) })),
          always: [
            { guard: ({ context }) => context.at === undefined, target: 'over' },
            { target: 'waiting' },
          ],
        },
        waiting: {
          after: {
            next: {
              target: 'planning',
              actions: sendParent(({ context }) => ({
                type: schedule.type ?? 'TICK',
                scheduledAt: context.at,
              })),
            },
          },
        },
        over: { type: 'final' },
      },
    },
    { delays: { next: ({ context, system }) => context.at! - nowOf(system) } },
  ) as unknown as ActorLogic<Snapshot<undefined>, AnyEventObject>;
}
