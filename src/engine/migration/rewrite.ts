import type { StateValue } from 'xstate';
import { isRecord } from '../../core/is-record.ts';
import { pathsIn } from '../machine/fit.ts';
import type { Migration, Before, Cancel, MigrationChanges } from '../migration.ts';
import { JobTable } from '../storage/job-table.ts';
import type { TimerJob } from '../storage/job.ts';
import { walkStored, type StoredActor } from '../storage/stored-actor.ts';
import { checkCancel } from './changes.ts';
import { leavesOf, moved, nameOf, valueOf } from './state-paths.ts';

/** One migration's changes, made to stored data alone. No machine is at hand: a chain passes versions that are gone. */

/** A copy of an instance on its way through a chain of migrations. */
export interface Rewrite {
  root: StoredActor;
  jobs: JobTable;
  /** By actor: its active states that no migration has named, moved or left. */
  untouched: Map<number, string[][]>;
  /** The tasks and workflows of cancelled actors, each with whether its undo steps are to run. */
  cancelled: Map<number, boolean>;
}

function byName<T>(entries: Record<string, T> = {}, ...names: (string | undefined)[]): T | undefined {
  const name = names.find((each) => each !== undefined && Object.hasOwn(entries, each));
  return name === undefined ? undefined : entries[name];
}

function isValue(value: unknown): value is StateValue {
  return typeof value === 'string' || (isRecord(value) && Object.values(value).every(isValue));
}

function isNamed({ name, after }: TimerJob, timer: NonNullable<Cancel['timers']>[number]): boolean {
  if (typeof timer === 'string')
    return after ? nameOf(after.state) === timer : name === timer || name === `(${timer})`;
  return after !== undefined && nameOf(after.state) === timer.state && after.delay === String(timer.delay);
}

function cancel({ jobs, cancelled }: Rewrite, actor: StoredActor, what: Cancel): void {
  checkCancel(what);
  const { timers = [], actors = [], undo = true } = what;
  for (const job of jobs.ownedBy(actor.uid))
    if (job.kind === 'timer' && timers.some((timer) => isNamed(job, timer))) jobs.remove(job.id);
  const ended = (actor.children ?? []).filter(({ src, id }) => actors.includes(src) || actors.includes(id));
  actor.children &&= actor.children.filter((child) => !ended.includes(child));
  for (const [{ uid }] of ended.flatMap((child) => [...walkStored(child)])) {
    for (const job of jobs.ownedBy(uid)) {
      if (job.kind === 'timer') jobs.remove(job.id);
      else cancelled.set(job.id, undo);
    }
  }
}

function moveStates({ jobs, untouched }: Rewrite, actor: StoredActor, { states }: MigrationChanges): void {
  const move = (path: string[]): string[] => moved(path, states) ?? path;
  const active = pathsIn(actor.snapshot.value);
  if (active.some((path) => moved(path, states))) actor.snapshot.value = valueOf(leavesOf(active).map(move));
  untouched.set(
    actor.uid,
    (untouched.get(actor.uid) ?? []).filter((path) => !moved(path, states)),
  );
  actor.ended &&= actor.ended.map(move);
  actor.history &&= actor.history.map(([path, remembered]) => [move(path), remembered.map(move)]);
  for (const { invoke } of actor.children ?? []) if (invoke) invoke.state = move(invoke.state);
  for (const job of jobs.afterTimersOf(actor.uid)) {
    if (moved(job.after.state, states))
      jobs.put({ ...job, after: { ...job.after, state: move(job.after.state) } });
  }
}

function callFunctions(
  { untouched }: Rewrite,
  actor: StoredActor,
  changes: MigrationChanges,
  before: Before,
): void {
  const value: unknown = changes.value?.(before);
  if (value !== undefined) {
    if (!isValue(value)) throw new TypeError('Its "value" function must return a state value or undefined.');
    const active = pathsIn(value).map(nameOf);
    actor.snapshot.value = value;
    untouched.set(
      actor.uid,
      (untouched.get(actor.uid) ?? []).filter((path) => active.includes(nameOf(path))),
    );
  }
  if (!changes.context) return;
  const context = changes.context(before);
  if (context === undefined || context instanceof Promise)
    throw new TypeError('Its "context" function must return the new context, and cannot be async.');
  actor.snapshot.context = context;
}

export function rewriteActor(rewrite: Rewrite, actor: StoredActor, changes: MigrationChanges): void {
  const before = { value: actor.snapshot.value ?? {}, context: actor.snapshot.context };
  const what = typeof changes.cancel === 'function' ? changes.cancel(before) : changes.cancel;
  if (what !== undefined) cancel(rewrite, actor, what);
  if (actor.kind === 'machine') moveStates(rewrite, actor, changes);
  callFunctions(rewrite, actor, changes, before);
  for (const child of actor.children ?? []) {
    const own = byName(changes.children, child.src, child.id);
    if (own) rewriteActor(rewrite, child, own);
    child.src = byName(changes.actors, child.src, child.id) ?? child.src;
  }
}

/** For a workflow that is undoing its work, or is about to: it has no actor to be found by. */
export function rewriteSources([src, ...below]: string[], changes: MigrationChanges | undefined): string[] {
  if (src === undefined) return [];
  // XState names an inline source after its state's id, which by default is the machine's id and the path.
  const inline = src.replace(
    /^(xstate\.invoke\.\d+\.[^.]*)\.(.*)/s,
    (whole, prefix: string, name: string) => {
      const path = moved(name.split('.'), changes?.states);
      return path ? [prefix, ...path].join('.') : whole;
    },
  );
  return [byName(changes?.actors, src) ?? inline, ...rewriteSources(below, byName(changes?.children, src))];
}

export function contextAfter(root: StoredActor, chain: Migration[]): unknown {
  const rewrite: Rewrite = {
    root,
    jobs: new JobTable(new Map()),
    untouched: new Map(),
    cancelled: new Map(),
  };
  root.children = undefined;
  for (const { changes } of chain) rewriteActor(rewrite, root, changes);
  return root.snapshot.context;
}
