import type { Command } from '../../core/command.ts';
import { DurachartError } from '../../core/errors.ts';
import type { HistoryEntry } from '../../core/view.ts';
import { readEntries } from '../storage/history.ts';
import { JobTable } from '../storage/job-table.ts';
import { prefixes } from '../storage/record-keys.ts';
import type { Engine } from '../turn/engine.ts';
import type { InstanceState } from '../turn/instance-state.ts';
import { stateAt } from '../turn/read-view.ts';
import { adminTurn } from './command-turn.ts';

/** `retry` on an instance that has failed. It goes back only over turns that have done nothing outside. */

const FAILURE_WITHIN_TURNS = 50;

/** The task whose failure ended the instance, unless something has happened since that cannot be taken back. */
function fatalAttempt({ store, seq }: InstanceState): HistoryEntry | undefined {
  const entries = readEntries(store, Math.max(1, seq - FAILURE_WITHIN_TURNS), FAILURE_WITHIN_TURNS + 1);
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
export function revive(engine: Engine, command: Command<'retry'>): void {
  const failure = fatalAttempt(engine);
  const before = failure && stateAt(engine, failure.seq - 1);
  const jobs = before ? new JobTable(before.parts).all().filter(({ kind }) => kind !== 'send') : [];
  const meta = before?.meta();
  const hasCall = jobs.some((job) => job.kind === 'call' && job.mode === 'call');
  if (!failure || !before || meta?.status !== 'active' || hasCall) {
    throw new DurachartError(
      'conflict',
      "A failed instance can be retried only if a task's failure ended it, and no undo step or cancelled call followed. Create a new instance.",
    );
  }
  if (command.job !== undefined && command.job !== failure.job)
    throw new DurachartError(
      'not_found',
      `The task that failed has the id ${failure.job}, not ${command.job}.`,
    );
  adminTurn(engine, command, { job: failure.job }, (turn) => {
    turn.reopen(meta.version, before.actors);
    turn.removeRecords({ prefix: prefixes.result, fromSeq: failure.seq, beforeSeq: turn.seq });
    for (const job of jobs) {
      const again = { ...turn.deadlineIn(0), running: undefined, outcome: undefined, failures: 0 };
      turn.jobs.put(job.id === failure.job ? { ...job, ...again } : job);
    }
  });
}
