import type { AnyStateNode } from 'xstate';
import { checkCount } from '../../core/check-number.ts';
import { compact, decode } from '../../core/codec.ts';
import { DurachartError } from '../../core/errors.ts';
import { formatCallbackId } from '../../core/ids.ts';
import type { Inspection, JobKind, Pending, Summary, View } from '../../core/view.ts';
import { errorOf } from '../jobs/finish.ts';
import { activeNodes, eventsOf, isMachine } from '../machine/definition.ts';
import { Jobs, type Job } from '../storage/job-table.ts';
import type { Meta } from '../storage/meta.ts';
import { StateLog } from '../storage/state-log.ts';
import { decodeWithActors, walkStored, type StoredActor } from '../storage/stored-actor.ts';
import type { Engine } from './engine.ts';

interface RootData {
  context?: unknown;
  output?: unknown;
  error?: unknown;
  tags?: Iterable<string>;
}

function dataOf({ snapshot, tags }: StoredActor): RootData {
  return { ...snapshot, tags };
}

export function rootData(engine: Engine): RootData {
  return engine.tree?.snapshot ?? dataOf(engine.storedActors());
}

function nextEventsOf({ options }: Engine, nodes: AnyStateNode[], jobs: Jobs): string[] {
  const waits = jobs.in('wait').map((job) => job.eventType!);
  const types = waits.length > 0 ? [...new Set([...eventsOf(nodes), ...waits])] : eventsOf(nodes);
  const schemas = options.schemas?.events;
  if (!schemas || '~standard' in schemas) return types;
  return types.filter((type) => type.endsWith('*') || Object.hasOwn(schemas, type));
}

function buildView(
  engine: Engine,
  meta: Meta,
  seq: number,
  root: RootData,
  paused: string | undefined,
  nextEvents: () => string[],
): View {
  const { publicContext } = engine.options;
  const status = paused === undefined ? meta.status : 'paused';
  let context = root.context;
  try {
    if (publicContext) context = publicContext(context as never);
  } catch (error) {
    // The hook is written for today's context, and this may be an older version's.
    context = null;
    engine.log.error('The publicContext hook threw, so no context is shown.', {
      error: (error as Error)?.name,
    });
  }
  const view: View = {
    machine: meta.machine,
    id: meta.id,
    version: meta.version,
    seq,
    status,
    value: meta.value!,
    context: context ?? null,
    tags: [...(root.tags ?? [])],
    nextEvents: status === 'active' ? nextEvents() : [],
  };
  const error =
    paused === undefined ? (meta.error === undefined ? root.error : decode(meta.error)) : new Error(paused);
  if (error !== undefined) view.error = error;
  if (root.output !== undefined) view.output = root.output;
  return view;
}

export function viewOf(engine: Engine): View {
  const { meta, state, jobs, tree } = engine;
  return buildView(engine, meta, state.seq, rootData(engine), engine.misfit ?? meta.paused, () =>
    nextEventsOf(engine, tree!.nodes, jobs),
  );
}

export function stateAt({ host, meta, state }: Engine, seq: number): StateLog {
  checkCount('seq', seq, 1);
  const row = host.store.rows(seq, 1)[0];
  if (row?.seq === seq) return StateLog.read(host.store, row);
  throw new DurachartError(
    'not_found',
    `The history holds turns ${meta.firstSeq ?? 1} to ${state.seq}, and not ${seq}.`,
  );
}

export function viewAt(engine: Engine, seq: number): View {
  const { parts } = stateAt(engine, seq);
  const meta = decode<Meta>(parts.get('meta')!);
  return buildView(engine, meta, seq, dataOf(decodeWithActors(parts.get('actors')!)), meta.paused, () => {
    try {
      return nextEventsOf(
        engine,
        isMachine(engine.logic) ? activeNodes(engine.logic, meta.value!) : [],
        new Jobs(parts),
      );
    } catch {
      // The state was an earlier version's.
      return [];
    }
  });
}

export function summaryOf(engine: Engine): Summary {
  const { machine, id, version, value, createdAt, updatedAt, progressedAt } = engine.meta;
  const { status, state, jobs } = engine;
  const tags = [...(rootData(engine).tags ?? [])];
  return {
    machine,
    id,
    version,
    seq: state.seq,
    status,
    value,
    tags,
    createdAt,
    updatedAt,
    progressedAt,
    retrying: jobs.firstIn('retrying') !== undefined,
  };
}

export function inspect(engine: Engine): Inspection {
  const { jobs, meta, host } = engine;
  const paths = new Map(
    Array.from(walkStored(engine.storedActors()), ([actor, path]) => [actor.uid, path.join('/')]),
  );
  const show = (job: Job): Pending =>
    compact({
      id: job.id,
      kind: job.kind as JobKind,
      name: job.name,
      actor: paths.get(jobs.get(job.owner)?.owner ?? job.owner) ?? '',
      state: job.after?.state.join('.'),
      operation: job.operation,
      branch: job.branch,
      startedAt: job.startedAt,
      dueAt: job.at,
      attempt: job.attempt,
      running: job.running,
      error: errorOf(job),
      callbackId: job.token && formatCallbackId(meta, job.token),
      target: job.address,
    });
  const of = (...kinds: JobKind[]): Pending[] => kinds.flatMap((kind) => jobs.in(kind).map(show));
  return {
    view: viewOf(engine),
    now: host.now(),
    createdAt: meta.createdAt,
    timers: of('timer')
      .filter(({ dueAt }) => dueAt !== undefined)
      .sort((a, b) => a.dueAt! - b.dueAt!),
    tasks: of('task'),
    callbacks: of('callback'),
    others: of('workflow', 'wait', 'call', 'send', 'watcher'),
  };
}
