import type { Actor } from './internals.ts';

/**
 * A rollback or a pause rebuilds the actors, but leaves promises running. One that holds the old actor would read
 * a state that was never committed, and wait for ever for the next.
 */
export function redirect(actor: Actor, successor: () => Actor | undefined): void {
  const next = successor();
  if (!next) return;
  // One set for all of them, because unsubscribing goes to the actor that was subscribed to.
  if (actor.observers.size > 0) next.observers = actor.observers;
  actor.getSnapshot = (): unknown => (successor() ?? actor)._snapshot;
  actor.subscribe = ((...listeners: [never]) =>
    (successor() ?? next).subscribe(...listeners)) as Actor['subscribe'];
}
