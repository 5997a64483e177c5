import type { Command } from '../../core/command.ts';
import { DurachartError } from '../../core/errors.ts';
import type { HistoryEntry } from '../../core/view.ts';
import { addWatcher, watchCall, watcherIn } from '../jobs/watchers.ts';
import type { WorkflowResult } from '../jobs/workflow-jobs.ts';
import { entriesBackwards, readEntries } from '../storage/history.ts';
import { JobTable } from '../storage/job-table.ts';
import { incarnationOf, type Job, type WorkflowJob } from '../storage/job.ts';
import { prefixes, recordKey, resultKey } from '../storage/record-keys.ts';
import type { StateLog } from '../storage/state-log.ts';
import { decodeWithActors } from '../storage/stored-actor.ts';
import type { Engine } from '../turn/engine.ts';
import type { InstanceState } from '../turn/instance-state.ts';
import { stateAt } from '../turn/read-view.ts';
import type { Turn } from '../turn/turn.ts';
import { adminTurn } from './command-turn.ts';

/**
 * `retry` on an instance that has failed. It goes back to before the failures that ended it, and only over turns
 * that began nothing outside. What succeeded in those turns keeps its result, so no finished effect is repeated.
 */

/** Where to go back to. */
interface Revival {
  before: StateLog;
  /** The jobs of that moment, less those that have had their results since. */
  jobs: JobTable;
  failed: number[];
  /** Results that came after it, and stay. */
  results: { key: string; value: string }[];
}

const OWN_COMMANDS = ['settle', 'cancel', 'unwatch', 'park'];
const HARMLESS_ACTIONS = ['pause', 'resume', 'import'];

function isFailure({ kind, error, retryAt }: HistoryEntry): boolean {
  return kind === 'task' && error !== undefined && retryAt === undefined;
}

/** Why a turn cannot be gone back over, if so. */
function obstacleIn(
  { kind, name, operation, started = [] }: HistoryEntry,
  isEnding: boolean,
): string | undefined {
  const begun = started.find(
    (job) => job.operation !== undefined || (job.kind === 'send' && !OWN_COMMANDS.includes(job.name)),
  );
  if ((operation ?? begun?.operation)?.startsWith('undo')) return 'an undo step has run';
  if (begun) return `it went on to the ${begun.kind} "${begun.name}", which cannot be taken back`;
  const isHarmless =
    operation !== undefined ||
    ['workflow', 'send', 'watcher', 'pause'].includes(kind) ||
    // A retry that left it failed has only hurried a send.
    (isEnding && (kind === 'task' || (kind === 'admin' && name === 'retry'))) ||
    (kind === 'admin' && HARMLESS_ACTIONS.includes(name));
  return isHarmless ? undefined : `no task has failed since the ${kind} "${name}"`;
}

/** The failures since the last turn that cannot be gone back over, latest first, or else what that turn did. */
function lastFailures({
  store,
  seq,
  meta,
}: InstanceState): { failures: HistoryEntry[]; endedAt: number } | string {
  const failures: HistoryEntry[] = [];
  let endedAt = seq;
  for (const entry of entriesBackwards(store, meta.firstSeq ?? 1, seq)) {
    if (entry.status === 'error') endedAt = entry.seq;
    const obstacle = obstacleIn(entry, entry.status === 'error');
    if (obstacle) return failures.length > 0 ? { failures, endedAt } : obstacle;
    if (isFailure(entry)) failures.push(entry);
  }
  return failures.length > 0 ? { failures, endedAt } : 'historyLimit has removed the turn in which it failed';
}

/** Sorts a workflow's later results: failed steps run again, and all else stays. Returns the obstacle, if any. */
function keepResults({ store }: InstanceState, workflow: WorkflowJob, revival: Revival): string | undefined {
  const { jobs, failed, results } = revival;
  // Results are removed oldest first.
  if (!store.record(resultKey(workflow.id, 0)))
    return `historyLimit has removed the results of "${workflow.name}"`;
  let count = workflow.results;
  for (let index = count, row; (row = store.record(resultKey(workflow.id, index))); index++) {
    const { operation, kind, name, outcome } = decodeWithActors<WorkflowResult>(row.value);
    // The ending cancelled it. What it had done by then is whole.
    if (kind === 'cancel') break;
    const job = jobs.operation(workflow.id, operation);
    if (!job || job.kind === 'wait') return `it went on to the ${kind} "${name}", which cannot be taken back`;
    if (job.kind === 'task' && 'error' in outcome) failed.push(job.id);
    else {
      jobs.remove(job.id);
      results.push({ key: resultKey(workflow.id, count++), value: row.value });
    }
  }
  jobs.put({ ...workflow, results: count });
  return undefined;
}

function planRevival(instance: InstanceState, failure: HistoryEntry, endedAt: number): Revival | string {
  if (failure.seq <= (instance.meta.firstSeq ?? 1))
    return 'historyLimit has removed the turn before it failed';
  const before = stateAt(instance, failure.seq - 1);
  if (before.meta().status !== 'active') return "no task's failure ended it";
  if (before.actors !== stateAt(instance, endedAt - 1).actors) return 'the machine went on after the failure';
  const jobs = new JobTable(before.parts);
  const failed = failure.operation === undefined && failure.job !== undefined ? [failure.job] : [];
  const revival: Revival = { before, jobs, failed, results: [] };
  for (const workflow of jobs.ofKind('workflow')) {
    const obstacle = keepResults(instance, workflow, revival);
    if (obstacle) return obstacle;
  }
  const [{ job: workflow, failedAt } = {}] = readEntries(instance.store, endedAt, 1);
  const fatal =
    workflow !== undefined && failedAt !== undefined ? jobs.operation(workflow, failedAt) : undefined;
  if (failedAt !== undefined && !(fatal && failed.includes(fatal.id)))
    return `it failed with the error of its operation ${failedAt}, which is no step that it can go back to`;
  const call = jobs.ofKind('call').find(({ mode }) => mode !== 'attach');
  return call ? `its ending cancelled the call "${call.name}"` : revival;
}

function findRevival(instance: InstanceState): Revival | string {
  const found = lastFailures(instance);
  if (typeof found === 'string') return found;
  // The earliest may have been handled, and then only the latest is to be taken back.
  const candidates = new Set([...found.failures.slice(-1), ...found.failures.slice(0, 1)]);
  const plans = Array.from(candidates, (failure) => planRevival(instance, failure, found.endedAt));
  return plans.find((plan) => typeof plan !== 'string') ?? String(plans.at(-1));
}

function restoreJobs(turn: Turn, { before, jobs, failed }: Revival): void {
  const earlier = before.meta();
  const again = {
    ...turn.deadlineIn(0),
    running: undefined,
    outcome: undefined,
    final: undefined,
    withheld: undefined,
    failures: 0,
  };
  const isFailed = new Set(failed);
  // A workflow that the ending cancelled may not have noticed yet.
  for (const { id, kind } of turn.jobs.all()) if (kind !== 'send') turn.jobs.remove(id);
  for (const stored of jobs.all()) {
    if (stored.kind === 'send' || stored.kind === 'watcher') continue;
    const incarnation = incarnationOf(stored, earlier);
    const job: Job = incarnation === turn.meta.incarnation ? stored : { ...stored, incarnation };
    turn.jobs.put(isFailed.has(job.id) ? { ...job, ...again } : job);
    if (job.kind === 'call') watchCall(turn, job);
    // The ending gave its message up. A replay of that is now a repeat.
    if ('messageId' in job && job.messageId !== undefined)
      turn.record(recordKey('messageId', job.messageId), '');
  }
  // Those who have not yet been told of the failure wait on.
  for (const { id, answers } of turn.jobs.ofKind('send')) {
    if (answers === undefined) continue;
    turn.jobs.remove(id);
    addWatcher(turn, watcherIn(answers));
  }
}

export function canRevive(instance: InstanceState): boolean {
  return typeof findRevival(instance) !== 'string';
}

export function revive(engine: Engine, command: Command<'retry'>): void {
  const revival = findRevival(engine);
  if (typeof revival === 'string')
    throw new DurachartError(
      'conflict',
      `The instance cannot be retried: ${revival}. Create a new instance.`,
    );
  const { before, failed, results } = revival;
  if (command.job !== undefined && !failed.includes(command.job))
    throw new DurachartError(
      'not_found',
      `The task that failed has the id ${failed.join(' or ')}, not ${command.job}.`,
    );
  adminTurn(engine, command, failed.length === 1 ? { job: failed[0] } : { jobs: failed }, (turn) => {
    turn.reopen(before.meta().version, before.actors);
    turn.removeRecords({ prefix: prefixes.result, fromSeq: before.seq + 1, beforeSeq: turn.seq });
    for (const { key, value } of results) turn.record(key, value);
    restoreJobs(turn, revival);
  });
}
