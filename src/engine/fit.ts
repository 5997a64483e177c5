import type { AnyActorLogic, AnyStateMachine, AnyStateNode, StateValue } from 'xstate';
import {
  actorSource,
  afterEventType,
  delaysOf,
  isInlineSource,
  isMachine,
  kindOf,
  nodeAt,
} from './definition.ts';
import type { Jobs } from './jobs.ts';
import type { StoredActor } from './stored-actor.ts';

/** Stored data that the code cannot go on from. The message says which part. */
export class Misfit extends Error {}

function fitValue(node: AnyStateNode, value: StateValue | undefined, where: string): void {
  const stored = typeof value === 'string' ? { [value]: undefined } : (value ?? {});
  const pathTo = (key: string): string => [...node.path, key].join('.');
  const states = Object.keys(node.states).filter((key) => node.states[key]!.type !== 'history');
  for (const [key, inner] of Object.entries(stored)) {
    if (!states.includes(key)) throw new Misfit(`The state "${pathTo(key)}"${where} no longer exists.`);
    fitValue(node.states[key]!, inner, where);
  }
  const keys = Object.keys(stored);
  const missing = states.find((key) => !keys.includes(key));
  if (missing !== undefined && (node.type === 'parallel' || keys.length === 0)) {
    throw new Misfit(`The state "${pathTo(missing)}"${where} is new, and the instance has not entered it.`);
  }
  if (node.type !== 'parallel' && keys.length > 1) {
    throw new Misfit(`The state "${node.path.join('.')}"${where} is no longer parallel.`);
  }
}

/** Follows an invoked child to its `invoke`, whose generated id may have changed. */
function fitInvoke(machine: AnyStateMachine, child: StoredActor, where: string): void {
  const { state, index } = child.invoke!;
  const candidates = (nodeAt(machine, state)?.invoke ?? []).filter(({ src }) =>
    isInlineSource(child.src!) ? isInlineSource(src as string) : src === child.src,
  );
  const invoke =
    candidates.find(({ id }) => id === child.id) ??
    candidates.find((each) => each === nodeAt(machine, state)!.invoke[index]) ??
    (candidates.length === 1 ? candidates[0] : undefined);
  if (!invoke) {
    throw new Misfit(
      `The state "${state.join('.')}"${where} no longer invokes the actor source "${child.src}".`,
    );
  }
  Object.assign(child, { id: invoke.id, src: invoke.src });
}

/** A timer keeps its deadline when its `after` gets another delay, and goes when its `after` does. */
function fitTimers(machine: AnyStateMachine, uid: number, jobs: Jobs): void {
  const timers = jobs.ownedBy(uid).filter((job) => job.after);
  for (const job of timers) {
    const { state, delay, index } = job.after!;
    const node = nodeAt(machine, state)!;
    const delays = delaysOf(node);
    const taken = timers
      .map(({ id }) => jobs.get(id)?.after)
      .filter((other) => other && nodeAt(machine, other.state) === node);
    const free = delays.filter((each) => !taken.some((other) => other!.delay === each));
    const fitted = delays.includes(delay) ? delay : (free.find((each) => each === delays[index]) ?? free[0]);
    if (fitted === undefined) jobs.remove(job.id);
    else if (afterEventType(node, fitted) !== job.name) {
      jobs.put({
        ...job,
        name: afterEventType(node, fitted),
        after: { state, delay: fitted, index: delays.indexOf(fitted) },
      });
    }
  }
}

/**
 * Checks that `logic` can go on from `actor`, at any depth, and throws a `Misfit` if not. Changes that lose
 * nothing are followed, in `actor` and `jobs`; they are stored with the next commit.
 */
export function fit(logic: AnyActorLogic, actor: StoredActor, jobs: Jobs, path: string[] = []): void {
  const where = path.length > 0 ? ` of the actor "${path.join('/')}"` : '';
  if (kindOf(logic) !== actor.kind) {
    throw new Misfit(
      `The logic${where} was of the kind "${actor.kind}" and is now of the kind "${kindOf(logic)}".`,
    );
  }
  if (!isMachine(logic)) return;
  fitValue(logic.root, actor.snapshot.value, where);
  actor.history = actor.history?.filter(([state]) => nodeAt(logic, state)?.type === 'history');
  for (const state of actor.history?.flatMap(([, remembered]) => remembered) ?? []) {
    if (!nodeAt(logic, state)) {
      throw new Misfit(
        `The state "${state.join('.')}"${where}, which a history state remembers, no longer exists.`,
      );
    }
  }
  for (const child of actor.children ?? []) {
    if (child.invoke) fitInvoke(logic, child, where);
    const childLogic = actorSource(logic, child.src!);
    if (!childLogic) throw new Misfit(`The actor source "${child.src}"${where} no longer exists.`);
    fit(childLogic, child, jobs, [...path, child.id!]);
  }
  fitTimers(logic, actor.uid, jobs);
}
