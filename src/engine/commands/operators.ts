import { checkCount } from '../../core/check-number.ts';
import { decode } from '../../core/codec.ts';
import type { Command, WriteCommand } from '../../core/command.ts';
import { CancelledError, DurachartError } from '../../core/errors.ts';
import type { HistoryEntry } from '../../core/view.ts';
import { fire } from '../jobs/deadlines.ts';
import { stop } from '../jobs/ending.ts';
import { deadlineIn } from '../jobs/finish.ts';
import { readEntries } from '../storage/history.ts';
import { Jobs, type Job } from '../storage/job-table.ts';
import type { Meta } from '../storage/meta.ts';
import { encodeWithActors } from '../storage/stored-actor.ts';
import type { Engine } from '../turn/engine.ts';
import { stateAt } from '../turn/read-view.ts';
import { checkNotEnded, checkNotPaused, commandTurn } from './callers.ts';

/** What operators do to an instance. Each action is a turn, and so is in its history. */

type Mend = Command<'cancel' | 'terminate' | 'pause' | 'resume' | 'retry' | 'fire' | 'patch'>;

const FAILURE_WITHIN_TURNS = 50;

function adminTurn(engine: Engine, command: WriteCommand, input: unknown, body: () => void): void {
  commandTurn(engine, command, { kind: 'admin', name: command.type, input }, () => {
    const wasPaused = engine.meta.paused !== undefined;
    body();
    // Within the turn, so that its commit leaves an alarm for them.
    if (wasPaused && engine.meta.paused === undefined) engine.outbox.resume();
    engine.current!.restarts ||= engine.dormant || engine.misfit !== undefined;
  });
}

function pendingJob(engine: Engine, id: number, kinds: string[], what: string): Job {
  const job = engine.jobs.get(id);
  if (job && kinds.includes(job.kind) && !(job.after && job.at === undefined)) return job;
  throw new DurachartError(
    'not_found',
    `No ${what} with the id ${id} is pending. Inspect the instance for those that are.`,
  );
}

/** The task whose failure ended the instance, unless something has happened since that cannot be taken back. */
function fatalAttempt({ host, state }: Engine): HistoryEntry | undefined {
  const entries = readEntries(
    host.store,
    Math.max(1, state.seq - FAILURE_WITHIN_TURNS),
    FAILURE_WITHIN_TURNS + 1,
  );
  for (const entry of entries.reverse()) {
    if (entry.operation?.startsWith('undo') || entry.started?.some(({ operation }) => operation))
      return undefined;
    if (entry.kind === 'task')
      return entry.error !== undefined && entry.retryAt === undefined ? entry : undefined;
    if (!['workflow', 'send', 'watcher'].includes(entry.kind)) return undefined;
  }
  return undefined;
}

/** Goes back to just before a task's failure ended the instance, with that task due again. */
function revive(engine: Engine, command: Command<'retry'>): void {
  const failure = fatalAttempt(engine);
  const parts = failure && stateAt(engine, failure.seq - 1).parts;
  const jobs = parts ? new Jobs(parts).all().filter(({ kind }) => kind !== 'send') : [];
  const meta = parts && decode<Meta>(parts.get('meta')!);
  if (!failure || !parts || meta?.status !== 'active' || jobs.some(({ mode }) => mode === 'call')) {
    throw new DurachartError(
      'conflict',
      "A failed instance can be retried only if a task's failure ended it, and no undo step or cancelled call followed. Create a new instance.",
    );
  }
  if (command.job !== undefined && command.job !== failure.job) {
    throw new DurachartError(
      'not_found',
      `The task that failed has the id ${failure.job}, not ${command.job}.`,
    );
  }
  adminTurn(engine, command, { job: failure.job }, () => {
    const turn = engine.current!;
    Object.assign(engine.meta, {
      status: 'active',
      version: meta.version,
      endedAt: undefined,
      error: undefined,
    });
    turn.actors = parts.get('actors');
    turn.commit.removeRecords = [{ prefix: 'w:', fromSeq: failure.seq, beforeSeq: turn.entry.seq }];
    turn.restarts = true;
    for (const job of jobs) {
      const again = { ...job, ...deadlineIn(engine, 0), running: undefined, outcome: undefined, failures: 0 };
      engine.jobs.put(job.id === failure.job ? again : job);
    }
  });
}

function retry(engine: Engine, command: Command<'retry'>): void {
  checkNotPaused(engine);
  const chosen = command.job === undefined ? engine.jobs.in('retrying') : [engine.jobs.get(command.job)];
  const jobs = chosen.filter(
    (job): job is Job => job?.error !== undefined && job.at !== undefined && !job.running,
  );
  if (jobs.length === 0 && engine.meta.status === 'error') return revive(engine, command);
  if (command.job !== undefined) pendingJob(engine, command.job, ['task', 'send'], 'task');
  if (jobs.length === 0)
    throw new DurachartError(
      'conflict',
      'No task is waiting to be retried. A running one has to fail first.',
    );
  adminTurn(engine, command, { jobs: jobs.map(({ id }) => id) }, () => {
    for (const job of jobs) fire(engine, job);
  });
}

function patch(engine: Engine, command: Command<'patch'>): void {
  const { expectedSeq, context } = command;
  checkCount('expectedSeq', expectedSeq, 1);
  checkNotEnded(engine);
  const root = engine.storedActors();
  for (const each of [context, root.snapshot.context]) {
    if (typeof each !== 'object' || each === null || Array.isArray(each)) {
      throw new DurachartError(
        'invalid_request',
        "To be patched, both the instance's context and the patch must be objects.",
      );
    }
  }
  if (expectedSeq !== engine.state.seq) {
    const { seq } = engine.state;
    throw new DurachartError(
      'conflict',
      `The instance is at seq ${seq}, not ${expectedSeq}. Read it again before patching.`,
      { seq },
    );
  }
  root.snapshot.context = { ...(root.snapshot.context as object), ...context };
  adminTurn(engine, command, { context }, () => {
    engine.current!.actors = encodeWithActors(root, 'The state');
  });
}

export function mend(engine: Engine, command: Mend): void {
  const { meta } = engine;
  if (command.type === 'retry') return retry(engine, command);
  if (command.type === 'patch') return patch(engine, command);
  if (command.type === 'fire') {
    checkNotPaused(engine);
    const job = pendingJob(engine, command.job, ['timer'], 'timer');
    return adminTurn(engine, command, { job: job.id, name: job.name }, () => fire(engine, job));
  }
  if (command.type === 'cancel' && command.watcher) {
    const caller = JSON.stringify(command.watcher);
    if (!engine.jobs.in('watcher').some(({ payload }) => payload === caller)) return;
  }
  // Terminating is the way out for an instance whose code is gone, so it alone needs none.
  if (engine.misfit !== undefined && command.type !== 'terminate') checkNotPaused(engine);
  if (command.type === 'resume') {
    if (meta.paused === undefined) return checkNotEnded(engine);
    adminTurn(engine, command, undefined, () => void (meta.paused = undefined));
    engine.inputs.drain();
    return;
  }
  const { type, reason } = command;
  const because = reason === undefined ? '.' : `: ${reason}`;
  const input = reason === undefined ? undefined : { reason };
  if (type !== 'terminate' || !engine.jobs.firstIn('workflow')) checkNotEnded(engine);
  if (type === 'pause') {
    if (meta.paused === undefined)
      adminTurn(engine, command, input, () => void (meta.paused = `An operator paused it${because}`));
    return;
  }
  adminTurn(engine, command, input, () => {
    stop(
      engine,
      new CancelledError(`The instance was ${type === 'cancel' ? 'cancelled' : 'terminated'}${because}`),
      type === 'cancel',
    );
  });
  engine.inputs.drain();
}
