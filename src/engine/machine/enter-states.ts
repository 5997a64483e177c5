import { raise, spawnChild, type AnyEventObject, type AnyStateMachine, type AnyStateNode } from 'xstate';
import type { ActorTree } from './actor-tree.ts';
import { afterEventType, delaysOf } from './definition.ts';
import type { Actor, Snapshot } from './internals.ts';

/** Does for the states that a migration has put an actor in what XState does on entry, less the entry actions. */

const MIGRATED = { type: 'xstate.migrated' };

type Start = (first: unknown, options?: object) => unknown;

function outputOf({ output }: AnyStateNode, actor: Actor, event: AnyEventObject): unknown {
  return typeof output === 'function'
    ? output({ context: actor._snapshot.context, event, self: actor } as never)
    : output;
}

function doneEvent(node: AnyStateNode, output?: unknown): AnyEventObject {
  return { type: `xstate.done.state.${node.id}`, output };
}

/** Innermost first, as XState raises them. */
function doneEvents(actor: Actor, ended: AnyStateNode[]): AnyEventObject[] {
  return ended
    .toSorted((a, b) => b.path.length - a.path.length)
    .flatMap((node) => {
      if (node.type === 'parallel') return [doneEvent(node)];
      return node.parent?.type === 'compound'
        ? [doneEvent(node.parent, outputOf(node, actor, MIGRATED))]
        : [];
    });
}

function starts(actor: Actor, node: AnyStateNode, hasTimer: (name: string) => boolean): unknown[] {
  const timers = delaysOf(node).flatMap((delay) => {
    const type = afterEventType(node, delay);
    const options = { id: type, delay: Number.isNaN(Number(delay)) ? delay : Number(delay) };
    return hasTimer(type) ? [] : [(raise as Start)({ type }, options)];
  });
  const invokes = node.invoke
    .filter(({ id }) => !actor._snapshot.children?.[id])
    .map((invoke) => (spawnChild as Start)(invoke.src, { ...invoke, syncSnapshot: !!invoke.onSnapshot }));
  return [...timers, ...invokes];
}

function end(tree: ActorTree, uid: number, actor: Actor, last: AnyStateNode): void {
  const machine = actor.logic as AnyStateMachine;
  const transition = (snapshot: Snapshot): Snapshot => {
    const event = doneEvent(last, last.parent && outputOf(last, actor, MIGRATED));
    return { ...snapshot, status: 'done', output: outputOf(machine.root, actor, event) };
  };
  actor.logic = Object.create(machine, { transition: { value: transition } }) as AnyStateMachine;
  try {
    tree.send(uid, MIGRATED);
  } finally {
    actor.logic = machine;
  }
}

/** Starts the timers and invokes that `states` lack, raises the done events of `ended`, and runs the actor to rest. */
export function enterStates(
  tree: ActorTree,
  uid: number,
  states: AnyStateNode[],
  ended: AnyStateNode[],
  hasTimer: (name: string) => boolean,
): void {
  if (!tree.isRunning(uid)) return;
  const actor = tree.find(uid) as Actor;
  const machine = actor.logic as AnyStateMachine;
  const active = new Set(actor._snapshot._nodes);
  const last = ended.find(
    (node) =>
      !node.parent || (node.type === 'final' && !node.parent.parent && node.parent.type === 'compound'),
  );
  if (last) return end(tree, uid, actor, last);
  const actions = [
    ...states.filter((node) => active.has(node)).flatMap((node) => starts(actor, node, hasTimer)),
    ...doneEvents(
      actor,
      ended.filter((node) => active.has(node)),
    ).map((event) => (raise as Start)(event)),
  ];
  // XState runs actions only for a transition, so for this one event the machine is lent one with no target.
  const { getTransitionData } = machine;
  machine.getTransitionData = (snapshot, event): ReturnType<typeof getTransitionData> =>
    event === MIGRATED
      ? [{ source: machine.root, actions } as never]
      : getTransitionData.call(machine, snapshot, event);
  try {
    tree.send(uid, MIGRATED);
  } finally {
    Reflect.deleteProperty(machine, 'getTransitionData');
  }
}
