import { toObserver, type InspectionEvent, type Observer, type Subscription } from 'xstate';
import { messageOf } from '../../core/errors.ts';
import type { Log } from '../../core/log.ts';
import type { Actor, Inspected } from './internals.ts';

export type Inspector = Observer<InspectionEvent> | ((event: InspectionEvent) => void);

/**
 * Puts `own` first in line for a system's inspection events. Users' observers come after it, cost nothing while
 * there are none, and cannot fail a turn.
 */
export function inspectSystem(system: Actor['system'], own: (event: Inspected) => void, log: Log): void {
  const { inspect, _sendInspectionEvent: tellObservers } = system;
  let observed = false;
  system.inspect = (inspector: Inspector): Subscription => {
    const { next } = toObserver(inspector);
    observed = true;
    return inspect((event: InspectionEvent) => {
      try {
        next?.(event);
      } catch (error) {
        log.error('An inspection observer threw.', { error: messageOf(error) });
      }
    });
  };
  system._sendInspectionEvent = (event): void => {
    own(event);
    if (observed) tellObservers(event);
  };
}
