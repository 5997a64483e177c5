import type { AnyActorLogic, AnyStateMachine, AnyStateNode, StateValue } from 'xstate';
import type { JobTable } from '../storage/job-table.ts';
import type { AfterTimer } from '../storage/job.ts';
import type { StoredActor, StoredChild } from '../storage/stored-actor.ts';
import {
  actorSource,
  afterEventType,
  delaysOf,
  isInlineSource,
  isMachine,
  kindOf,
  nodeAt,
} from './definition.ts';
import { endedAmong } from './ended-states.ts';

/** Whether code can go on from stored actors. A change that would lose something is never followed. */

/** Stored data that the code cannot go on from. The message says which part. */
export class Misfit extends Error {}

type Invoke = AnyStateNode['invoke'][number];

/** Words that place a state or source in a child actor. */
export function within(path: string[]): string {
  return path.length > 0 ? ` of the actor "${path.join('/')}"` : '';
}

function stateName(path: string[], where: string): string {
  return path.length > 0 ? `The state "${path.join('.')}"${where}` : `The root state${where}`;
}

/** The path of each state that a value makes active, the root's first. */
export function pathsIn(value: StateValue | undefined, path: string[] = []): string[][] {
  const inner = Object.entries(typeof value === 'string' ? { [value]: undefined } : (value ?? {}));
  return [path, ...inner.flatMap(([key, each]) => pathsIn(each, [...path, key]))];
}

/** The nodes at these paths and above them, which must be able to be active together. */
function nodesAt(machine: AnyStateMachine, paths: string[][], where: string): Set<AnyStateNode> {
  const nodes = new Set<AnyStateNode>();
  for (const path of paths) {
    let node = nodeAt(machine, path);
    if (!node || node.type === 'history') throw new Misfit(`${stateName(path, where)} no longer exists.`);
    for (; node; node = node.parent) nodes.add(node);
  }
  for (const { type, states, path } of nodes) {
    if (type !== 'parallel' && Object.values(states).filter((each) => nodes.has(each)).length > 1)
      throw new Misfit(`${stateName(path, where)} is no longer parallel.`);
  }
  return nodes;
}

function fitStates(machine: AnyStateMachine, actor: StoredActor, where: string): void {
  const active = nodesAt(machine, pathsIn(actor.snapshot.value), where);
  for (const node of active) {
    const states = Object.values(node.states).filter(({ type }) => type !== 'history');
    const missing = states.filter((each) => !active.has(each));
    if (missing[0] && (node.type === 'parallel' || missing.length === states.length)) {
      throw new Misfit(
        `${stateName(missing[0].path, where)} is ${node.type === 'parallel' ? 'a new region' : 'new'}, and the instance has not entered it.`,
      );
    }
  }
  const ended = actor.ended?.map((path) => nodeAt(machine, path));
  for (const node of actor.snapshot.status === 'active' ? endedAmong([...active]) : []) {
    if (ended?.includes(node)) continue;
    const change = node.type === 'final' ? 'has become final' : 'has only finished regions left';
    throw new Misfit(`${stateName(node.path, where)} ${change}, and nothing would raise its done event.`);
  }
  for (const [path, remembered] of actor.history ?? []) {
    if (nodeAt(machine, path)?.type !== 'history')
      throw new Misfit(`The history state "${path.join('.')}"${where} no longer exists.`);
    nodesAt(machine, remembered, `${where}, which "${path.join('.')}" remembers,`);
  }
}

/** The `invoke` of a state that an invoked child can belong to. Ids that XState generates may have changed. */
export function invokeFor(
  node: AnyStateNode | undefined,
  child: StoredChild,
  siblings: StoredChild[],
): Invoke | undefined {
  const isLike = (src: unknown): boolean =>
    isInlineSource(child.src) ? isInlineSource(src as string) : src === child.src;
  // An invoked sibling of another source is about to give up its id, as when two invokes change places.
  const rivals = siblings.filter((other) => other !== child && (!other.invoke || isLike(other.src)));
  const candidates = (node?.invoke ?? []).filter(
    ({ id, src }) => isLike(src) && !rivals.some((other) => other.id === id),
  );
  return (
    candidates.find(({ id }) => id === child.id) ??
    candidates.find((each) => child.invoke && each === node?.invoke[child.invoke.index]) ??
    (candidates.length === 1 ? candidates[0] : undefined)
  );
}

function fitInvoke(
  machine: AnyStateMachine,
  child: StoredChild,
  siblings: StoredChild[],
  where: string,
): void {
  if (!child.invoke) return;
  const { state } = child.invoke;
  const invoke = invokeFor(nodeAt(machine, state), child, siblings);
  if (!invoke) {
    const what = isInlineSource(child.src) ? `actor "${child.id}"` : `actor source "${child.src}"`;
    throw new Misfit(`${stateName(state, where)} no longer invokes the ${what}.`);
  }
  Object.assign(child, { id: invoke.id, src: invoke.src });
  if (child.snapshot.status === 'active')
    Object.assign(child, { systemId: invoke.systemId, syncSnapshot: invoke.onSnapshot && true });
}

/**
 * A timer keeps its deadline when its `after` gets another delay, and goes when its `after` does. Which of the
 * two happened is clear only if no delay is new, or as many are new as are gone. Returns the pending ones that go.
 */
function fitTimers(machine: AnyStateMachine, uid: number, jobs: JobTable, where: string): AfterTimer[] {
  const timers = jobs.afterTimersOf(uid);
  const dropped: AfterTimer[] = [];
  for (const job of timers) {
    const { state, delay, index } = job.after;
    const node = nodeAt(machine, state);
    if (!node) throw new Misfit(`${stateName(state, where)} no longer exists.`);
    const delays = delaysOf(node);
    const before = timers
      .map(({ after }) => after)
      .filter((other) => nodeAt(machine, other.state) === node)
      .sort((a, b) => a.index - b.index)
      .map((other) => other.delay);
    const gone = before.filter((each) => !delays.includes(each));
    const added = delays.filter((each) => !before.includes(each));
    let fitted: string | undefined = delay;
    if (gone.includes(delay)) fitted = added.length === gone.length ? added[gone.indexOf(delay)] : undefined;
    if (fitted !== undefined) {
      const name = afterEventType(node, fitted);
      const after = { state, delay: fitted, index: delays.indexOf(fitted) };
      if (name !== job.name || after.index !== index) jobs.put({ ...job, name, after });
      continue;
    }
    jobs.remove(job.id);
    if (job.at === undefined) continue;
    if (added.length > 0) {
      throw new Misfit(
        `${stateName(state, where)} had the delays ${before.join(', ')} and now has ${delays.join(', ')}, so it is not clear which one the timer for ${delay} belongs to.`,
      );
    }
    dropped.push(job);
  }
  return dropped;
}

/** A task is named after its source, and a workflow finds its code through the sources above it. */
function fitTasks(uid: number, jobs: JobTable, sources: string[]): void {
  const src = sources.at(-1);
  if (src === undefined) return;
  for (const job of jobs.ownedBy(uid)) {
    const name = isInlineSource(src) ? job.name : src;
    if (job.kind === 'task' && name !== job.name) jobs.put({ ...job, name });
    if (job.kind === 'workflow' && (name !== job.name || String(job.source) !== String(sources)))
      jobs.put({ ...job, name, source: sources });
  }
}

/**
 * Checks that `logic` can go on from `actor`, at any depth, and throws a `Misfit` if not. Changes that lose
 * nothing are followed, in `actor` and `jobs`; they are stored with the next commit. Returns the timers that
 * went because their `after` did.
 */
export function fit(
  logic: AnyActorLogic,
  actor: StoredActor,
  jobs: JobTable,
  path: string[] = [],
  sources: string[] = [],
): AfterTimer[] {
  const where = within(path);
  if (kindOf(logic) !== actor.kind) {
    throw new Misfit(
      `The logic${where} was of the kind "${actor.kind}" and is now of the kind "${kindOf(logic)}".`,
    );
  }
  fitTasks(actor.uid, jobs, sources);
  if (!isMachine(logic)) return [];
  fitStates(logic, actor, where);
  const dropped = (actor.children ?? []).flatMap((child, _, siblings) => {
    fitInvoke(logic, child, siblings, where);
    const childLogic = actorSource(logic, child.src);
    if (!childLogic) throw new Misfit(`The actor source "${child.src}"${where} no longer exists.`);
    return fit(childLogic, child, jobs, [...path, child.id], [...sources, child.src]);
  });
  return [...dropped, ...fitTimers(logic, actor.uid, jobs, where)];
}

/** For a workflow that has outlived its actor: follows a new machine id into the names of inline sources. */
export function fitSources(root: AnyActorLogic, sources: string[]): string[] {
  let logic: AnyActorLogic | undefined = root;
  return sources.map((stored) => {
    if (!logic || !isMachine(logic)) return stored;
    const { id } = logic;
    const src = actorSource(logic, stored)
      ? stored
      : stored.replace(/^(xstate\.invoke\.\d+\.)[^.]*/, (_, prefix: string) => prefix + id);
    logic = actorSource(logic, src);
    return src;
  });
}
