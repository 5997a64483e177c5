import { toObserver, type Subscription } from 'xstate';
import { isRestarting } from '../storage/stored-actor.ts';
import { STOPPED, type Actor } from './internals.ts';

/**
 * An actor as code outside turns, such as a running promise, holds it. A rollback or a pause rebuilds the actors
 * but leaves that code running, so its references and listeners move on to each successor.
 */
interface Reference {
  current: Actor;
  listeners: Set<(actor: Actor) => void>;
}

const references = new WeakMap<Actor, Reference>();

function referenceTo(actor: Actor): Reference {
  let reference = references.get(actor);
  if (!reference) references.set(actor, (reference = { current: actor, listeners: new Set() }));
  return reference;
}

/**
 * Listeners that are added from outside hear only what was committed. The actors' own are left to XState, since
 * a rebuilt actor adds them again as it starts.
 */
export function guardListeners(
  actor: Actor,
  isOutside: () => boolean,
  afterCommit: (effect: () => void) => void,
): void {
  const { subscribe, on } = actor;
  type Later = <T>(listener: (value: T) => void, last?: boolean) => (value?: T) => void;

  function listen(attachTo: (actor: Actor, later: Later) => Subscription): Subscription {
    const { current, listeners } = referenceTo(actor);
    let attached: Subscription;
    const later: Later = (listener, last) => (value) =>
      afterCommit(() => {
        if (last ? listeners.delete(attach) : listeners.has(attach)) listener(value!);
      });
    const attach = (each: Actor): void => void (attached = attachTo(each, later));
    listeners.add(attach);
    attach(current);
    return {
      unsubscribe(): void {
        listeners.delete(attach);
        attached.unsubscribe();
      },
    };
  }

  actor.subscribe = ((...given: [never]): Subscription => {
    if (isRestarting() && actor._processingStatus === STOPPED) return { unsubscribe: () => {} };
    if (!isOutside()) return subscribe.apply(actor, given);
    const { next, error, complete } = toObserver(...given);
    return listen((each, later) =>
      subscribe.call(each, {
        next: next && later(next),
        error: error && later(error, true),
        complete: later(() => complete?.(), true),
      } as never),
    );
  }) as Actor['subscribe'];
  actor.on = (type, handler): Subscription =>
    isOutside()
      ? listen((each, later) => on.call(each, type, later(handler)))
      : on.call(actor, type, handler);
}

/** Leads a dropped actor's holders and listeners to the actor that was rebuilt in its place. */
export function succeed(actor: Actor, successor: Actor): void {
  const line = referenceTo(actor);
  line.current = successor;
  references.set(successor, line);
  for (const attach of line.listeners) attach(successor);
  actor.getSnapshot = (): unknown => line.current._snapshot;
  if (actor._parent) return;
  actor.system.get = (id): unknown => line.current.system.get(id);
  actor.system.getAll = (): unknown => line.current.system.getAll();
}
