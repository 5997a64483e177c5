import { compact } from '../../core/codec.ts';
import { formatCallbackId } from '../../core/ids.ts';
import type { Inspection, Pending } from '../../core/view.ts';
import { isDue, type Job } from '../storage/job.ts';
import { lastErrorOf } from '../storage/outcome.ts';
import { walkStored } from '../storage/stored-actor.ts';
import type { InstanceState } from '../turn/instance-state.ts';
import { viewOf } from '../turn/read-view.ts';

/** What an instance waits for, as operators see it. No payload is shown. */
export function inspect(instance: InstanceState): Inspection {
  const { jobs, meta } = instance;
  const paths = new Map(
    Array.from(walkStored(instance.storedActors()), ([actor, path]) => [actor.uid, path.join('/')]),
  );
  const show = (job: Job): Pending =>
    compact({
      id: job.id,
      kind: job.kind,
      name: job.name,
      actor: paths.get(jobs.get(job.owner)?.owner ?? job.owner) ?? '',
      state: job.kind === 'timer' ? job.after?.state.join('.') : undefined,
      operation: job.operation,
      branch: job.branch,
      startedAt: job.startedAt,
      dueAt: job.at,
      attempt: 'attempt' in job ? job.attempt : undefined,
      running: job.kind === 'task' ? job.running : undefined,
      error: lastErrorOf(job),
      callbackId: job.kind === 'callback' ? formatCallbackId(meta, job.token) : undefined,
      target: 'address' in job ? job.address : undefined,
    });
  const of = (...kinds: Job['kind'][]): Pending[] => kinds.flatMap((kind) => jobs.ofKind(kind).map(show));
  return {
    view: viewOf(instance),
    now: instance.now(),
    createdAt: meta.createdAt,
    timers: jobs
      .ofKind('timer')
      .filter(isDue)
      .sort((a, b) => a.at - b.at)
      .map(show),
    tasks: of('task'),
    callbacks: of('callback'),
    others: of('workflow', 'wait', 'held', 'deferred', 'call', 'send', 'watcher'),
  };
}
