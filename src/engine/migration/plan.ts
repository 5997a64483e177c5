import type { AnyActorLogic, AnyStateMachine, AnyStateNode } from 'xstate';
import { workflowOf } from '../jobs/workflow-jobs.ts';
import { actorSource, delaysOf, isInlineSource, isMachine, logicAt, nodeAt } from '../machine/definition.ts';
import { endedAmong } from '../machine/ended-states.ts';
import { fit, fitSources, invokeFor, Misfit, pathsIn, within } from '../machine/fit.ts';
import type { MigrationChanges } from '../migration.ts';
import type { JobTable } from '../storage/job-table.ts';
import type { AfterTimer, WorkflowJob } from '../storage/job.ts';
import { walkStored, type StoredActor } from '../storage/stored-actor.ts';
import { rewriteActor, rewriteSources, type Rewrite } from './rewrite.ts';
import { isWithin, missingBelow, nameOf, valueOf } from './state-paths.ts';

/** Works out what a chain of migrations makes of an instance. It stores and starts nothing, so the check uses it too. */

/** What is left to do for one machine, once its actor runs again. */
export interface Entering {
  uid: number;
  /** They start the timers and invokes that they lack. */
  states: AnyStateNode[];
  /** Final and parallel states whose done events are still to be raised. */
  ended: AnyStateNode[];
}

export interface Plan extends Pick<Rewrite, 'root' | 'jobs' | 'cancelled'> {
  /** Parents come before their children. */
  entering: Entering[];
}

function lostTimer({ after }: AfterTimer, path: string[]): Misfit {
  return new Misfit(
    `The timer for ${after.delay} in the state "${nameOf(after.state)}"${within(path)} would be lost. Map its state to one that has such an "after", or list it in cancel.timers.`,
  );
}

function onOneBranch(a: string[], b: string[]): boolean {
  return isWithin(a, b) || isWithin(b, a);
}

/** A timer stays with its state, unless its delay has moved to a state above or below that one. */
function placeTimers(actor: StoredActor, active: AnyStateNode[], jobs: JobTable, path: string[]): void {
  const timers = (): AfterTimer[] => jobs.afterTimersOf(actor.uid);
  const isTaken = (node: AnyStateNode, delay: string, { id }: AfterTimer): boolean =>
    timers().some(
      (job) => job.id !== id && job.after.delay === delay && nameOf(job.after.state) === nameOf(node.path),
    );
  for (const job of timers()) {
    const { state, delay } = job.after;
    const free = active.filter((node) => onOneBranch(node.path, state) && !isTaken(node, delay, job));
    const own = free.find((node) => nameOf(node.path) === nameOf(state));
    const node = [own, ...free].find((each) => each && delaysOf(each).includes(delay)) ?? own;
    if (!node && job.at !== undefined) throw lostTimer(job, path);
    if (!node) jobs.remove(job.id);
    else if (node !== own) jobs.put({ ...job, after: { ...job.after, state: node.path } });
  }
}

/** An invoked actor stays with its state, unless its `invoke` has moved up or down, or has its id elsewhere. */
function placeChildren(
  machine: AnyStateMachine,
  actor: StoredActor,
  active: AnyStateNode[],
  path: string[],
): void {
  const all = actor.children ?? [];
  actor.children &&= all.filter((child) => {
    const { invoke: place, src, id } = child;
    if (place) {
      const own = active.filter((node) => nameOf(node.path) === nameOf(place.state));
      const others = active.filter(
        (node) => onOneBranch(node.path, place.state) || node.invoke.some((invoke) => invoke.id === id),
      );
      for (const node of [...own, ...others]) {
        const invoke = invokeFor(node, child, all);
        if (!invoke) continue;
        return Object.assign(child, {
          id: invoke.id,
          src: invoke.src,
          invoke: { ...place, state: node.path },
        });
      }
    } else if (actorSource(machine, src)) return true;
    if (child.snapshot.status !== 'active') return false;
    const whose = place ? ` in the state "${nameOf(place.state)}"` : '';
    throw new Misfit(
      `The actor "${isInlineSource(src) ? id : src}"${whose}${within(path)} would be lost with its pending work. Map its state or its source, or list it in cancel.actors.`,
    );
  });
}

/** A history state that is gone, or is no longer beside what it remembers, forgets. */
function placeHistory(machine: AnyStateMachine, actor: StoredActor): void {
  actor.history &&= actor.history.filter(
    ([state, remembered]) =>
      nodeAt(machine, state)?.type === 'history' &&
      remembered.every((path) => path.length >= state.length && isWithin(path, state.slice(0, -1))),
  );
}

/** Whether its end leads elsewhere. Then its done event is raised even if an older version has had it. */
function isAwaited(ended: AnyStateNode): boolean {
  const node = ended.type === 'final' ? ended.parent : ended;
  if (!node?.parent) return true;
  return node.transitions.get(`xstate.done.state.${node.id}`)?.every(({ target }) => target) ?? false;
}

function place(logic: AnyActorLogic, actor: StoredActor, rewrite: Rewrite, path: string[]): Entering[] {
  if (!isMachine(logic) || actor.kind !== 'machine') return [];
  const given = pathsIn(actor.snapshot.value);
  const absent = given.find((state) => (nodeAt(logic, state)?.type ?? 'history') === 'history');
  if (absent) {
    throw new Misfit(
      `The state "${nameOf(absent)}"${within(path)} does not exist in the new version. Map it in "states".`,
    );
  }
  actor.snapshot.value = valueOf([...given, ...missingBelow(logic.root, given)]);
  if (actor.snapshot.status !== 'active') return [];
  const active = pathsIn(actor.snapshot.value).flatMap((state) => nodeAt(logic, state) ?? []);
  placeTimers(actor, active, rewrite.jobs, path);
  placeChildren(logic, actor, active, path);
  placeHistory(logic, actor);

  const untouched = (rewrite.untouched.get(actor.uid) ?? []).map(nameOf);
  const endedBefore = (actor.ended ?? []).map(nameOf);
  const ended = endedAmong(active);
  actor.ended = ended.map((node) => node.path);
  const own: Entering = {
    uid: actor.uid,
    states: active.filter((node) => !untouched.includes(nameOf(node.path))),
    ended: ended.filter((node) => !endedBefore.includes(nameOf(node.path)) || isAwaited(node)),
  };
  const below = (actor.children ?? []).flatMap((child) => {
    const childLogic = actorSource(logic, child.src);
    return childLogic ? place(childLogic, child, rewrite, [...path, child.id]) : [];
  });
  return [own, ...below];
}

/** Finds the code of each workflow that has no actor, and so has only its undo steps left to run. */
function placeUndoing(
  logic: AnyActorLogic,
  { jobs, cancelled }: Rewrite,
  chain: MigrationChanges[],
  stored: WorkflowJob[],
): void {
  for (const { id, source: before } of stored) {
    const job = jobs.find('workflow', id);
    if (!job || (!job.cancelled && !cancelled.get(id))) continue;
    const source = fitSources(logic, chain.reduce<string[]>(rewriteSources, before));
    if (!workflowOf(logicAt(logic, source))) {
      const remedy = job.cancelled ? 'or keep the version in `previous`' : 'or set cancel.undo to false';
      throw new Misfit(
        `The undo steps of the workflow "${job.name}" have no code to run. Keep or map its source, ${remedy}.`,
      );
    }
    jobs.put({ ...job, source });
  }
}

/** Changes `root` and `jobs`, and throws a `Misfit` if the result does not fit `logic` or would lose something. */
export function plan(
  logic: AnyActorLogic,
  root: StoredActor,
  jobs: JobTable,
  chain: MigrationChanges[],
  active = true,
): Plan {
  const actors = [...walkStored(root)];
  const untouched = new Map(actors.map(([{ uid, snapshot }]) => [uid, pathsIn(snapshot.value)]));
  const rewrite: Rewrite = { root, jobs, untouched, cancelled: new Map() };
  const workflows = jobs.ofKind('workflow');
  let entering: Entering[] = [];
  if (active) {
    for (const changes of chain) rewriteActor(rewrite, root, changes);
    entering = place(logic, root, rewrite, []);
    const [lost] = fit(logic, root, jobs);
    if (lost) throw lostTimer(lost, actors.find(([{ uid }]) => uid === lost.owner)?.[1] ?? []);
  }
  placeUndoing(logic, rewrite, chain, workflows);
  return { root, jobs, cancelled: rewrite.cancelled, entering };
}
