import type { AnyActorLogic, AnyMachineSnapshot, AnyStateMachine, AnyStateNode } from 'xstate';
import { compact } from '../../core/codec.ts';
import { DurachartError } from '../../core/errors.ts';
import { uids, type StoredActor } from '../storage/stored-actor.ts';
import { actorSource, isMachine, nodeAt } from './definition.ts';
import { endedAmong } from './ended-states.ts';
import { originals, RUNNING, type Actor } from './internals.ts';

/** From running actors to stored ones, and back. */

export function sourceOf({ id, src, _parent }: Actor): string {
  if (typeof src === 'string') return src;
  const { actors } = (_parent!.logic as AnyStateMachine).implementations;
  const name = Object.keys(actors).find((key) => actors[key] === src);
  if (name !== undefined) return name;
  throw new DurachartError(
    'not_storable',
    `The actor "${id}" was spawned from logic that has no name, so it could not be found after a restart. Name it in setup({ actors }).`,
  );
}

/** Every actor that is stored is added to `reached`. */
export function store(actor: Actor, reached: Map<number, Actor>): StoredActor {
  const uid = uids.get(actor)!;
  const { kind, logic } = originals.get(actor)!;
  const { status, value, context, output, error, children, historyValue, tags } = actor._snapshot;
  const snapshot =
    kind === 'machine'
      ? { status, value, context, output, error }
      : logic.getPersistedSnapshot(actor._snapshot);
  const stored: StoredActor = { uid, kind, snapshot: compact(snapshot) };
  reached.set(uid, actor);
  if (actor._parent) {
    Object.assign(stored, { id: actor.id, src: sourceOf(actor) });
    for (const node of actor._parent._snapshot._nodes!) {
      const index = node.invoke.findIndex(({ id, src }) => id === actor.id && src === actor.src);
      if (index >= 0) stored.invoke = { state: node.path, index };
    }
  }
  if (kind === 'machine' && tags!.size > 0) stored.tags = [...tags!];
  if (status !== 'active') return stored;
  if (actor.systemId) stored.systemId = actor.systemId;
  if (actor._syncSnapshot) stored.syncSnapshot = true;
  if (kind !== 'machine') return stored;
  for (const { path } of endedAmong(actor._snapshot._nodes!)) (stored.ended ??= []).push(path);
  for (const [id, nodes] of Object.entries(historyValue!)) {
    const { path } = (logic as unknown as { idMap: Map<string, AnyStateNode> }).idMap.get(id)!;
    (stored.history ??= []).push([path, nodes.map((node) => node.path)]);
  }
  for (const child of Object.values(children!)) {
    const neverRan = child?._snapshot.status === 'active' && child._processingStatus !== RUNNING;
    if (child && !neverRan) (stored.children ??= []).push(store(child, reached));
  }
  return stored;
}

/** The form that XState restores from. Contexts are put in afterwards, since XState would rewrite them. */
export function persistedSnapshot(
  logic: AnyActorLogic,
  { uid, snapshot, history, children }: StoredActor,
): object {
  const persisted: Partial<AnyMachineSnapshot> & object = {
    output: undefined,
    error: undefined,
    ...snapshot,
  } as object;
  uids.set(persisted, uid);
  if (!isMachine(logic)) return persisted;
  const historyValue = (history ?? []).map(([path, states]) => [
    nodeAt(logic, path)!.id,
    states.map((state) => nodeAt(logic, state)),
  ]);
  const restored = (children ?? []).map((child) => {
    const { src, systemId, syncSnapshot } = child;
    return [
      child.id,
      { src, systemId, syncSnapshot, snapshot: persistedSnapshot(actorSource(logic, src!)!, child) },
    ];
  });
  return Object.assign(persisted, {
    context: {},
    historyValue: Object.fromEntries(historyValue),
    children: Object.fromEntries(restored),
  });
}
