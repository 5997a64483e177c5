import type { AnyStateNode } from 'xstate';
import { checkCount } from '../../core/check-number.ts';
import { decode } from '../../core/codec.ts';
import { DurachartError } from '../../core/errors.ts';
import type { Summary, View } from '../../core/view.ts';
import { activeNodes, eventsOf, isMachine } from '../machine/definition.ts';
import { JobTable, type JobReader } from '../storage/job-table.ts';
import type { Meta } from '../storage/meta.ts';
import { StateLog } from '../storage/state-log.ts';
import { decodeWithActors, type StoredActor } from '../storage/stored-actor.ts';
import type { InstanceState, RootData } from './instance-state.ts';

/** Views of an instance, now or as it was. Making one changes nothing, and runs no code of the machine's. */

/** An instance at one turn. */
interface Moment {
  meta: Readonly<Meta>;
  seq: number;
  root: RootData;
  pausedBecause: string | undefined;
  nextEvents(): string[];
}

function dataOf({ snapshot, tags }: StoredActor): RootData {
  return { ...snapshot, tags };
}

export function rootData(instance: InstanceState): RootData {
  return instance.runningRoot?.snapshot ?? dataOf(instance.storedActors());
}

function nextEventsOf({ options }: InstanceState, nodes: AnyStateNode[], jobs: JobReader): string[] {
  const waits = jobs.ofKind('wait').map((job) => job.eventType);
  const types = waits.length > 0 ? [...new Set([...eventsOf(nodes), ...waits])] : eventsOf(nodes);
  const schemas = options.schemas?.events;
  if (!schemas || '~standard' in schemas) return types;
  return types.filter((type) => type.endsWith('*') || Object.hasOwn(schemas, type));
}

function shownContext({ options: { publicContext }, log }: InstanceState, context: unknown): unknown {
  try {
    return publicContext ? publicContext(context as never) : context;
  } catch (error) {
    // The hook is written for today's context, and this may be an older version's.
    log.error('The publicContext hook threw, so no context is shown.', { error: (error as Error)?.name });
    return null;
  }
}

function errorOf({ meta, root, pausedBecause }: Moment): unknown {
  if (pausedBecause !== undefined) return new Error(pausedBecause);
  return meta.error === undefined ? root.error : decode(meta.error);
}

function buildView(instance: InstanceState, moment: Moment): View {
  const { meta, seq, root } = moment;
  const status = moment.pausedBecause === undefined ? meta.status : 'paused';
  const view: View = {
    machine: meta.machine,
    id: meta.id,
    version: meta.version,
    seq,
    status,
    // The view's type is that of a machine's. Other logic has no state, and shows null.
    value: meta.value!,
    context: shownContext(instance, root.context) ?? null,
    tags: [...(root.tags ?? [])],
    nextEvents: status === 'active' ? moment.nextEvents() : [],
  };
  const error = errorOf(moment);
  if (error !== undefined) view.error = error;
  if (root.output !== undefined) view.output = root.output;
  return view;
}

export function viewOf(instance: InstanceState): View {
  const { meta, seq, jobs, pausedBecause, runningRoot } = instance;
  const nextEvents = (): string[] => nextEventsOf(instance, runningRoot?.nodes ?? [], jobs);
  return buildView(instance, { meta, seq, root: rootData(instance), pausedBecause, nextEvents });
}

export function stateAt({ store, meta, seq: lastSeq }: InstanceState, seq: number): StateLog {
  checkCount('seq', seq, 1);
  const row = store.rows(seq, 1)[0];
  if (row?.seq === seq) return StateLog.read(store, row);
  throw new DurachartError(
    'not_found',
    `The history holds turns ${meta.firstSeq ?? 1} to ${lastSeq}, and not ${seq}.`,
  );
}

export function viewAt(instance: InstanceState, seq: number): View {
  const { logic } = instance;
  const stored = stateAt(instance, seq);
  const meta = stored.meta();
  const nextEvents = (): string[] => {
    try {
      const nodes = isMachine(logic) && meta.value !== null ? activeNodes(logic, meta.value) : [];
      return nextEventsOf(instance, nodes, new JobTable(stored.parts));
    } catch {
      // The state was an earlier version's.
      return [];
    }
  };
  const root = dataOf(decodeWithActors(stored.actors));
  return buildView(instance, { meta, seq, root, pausedBecause: meta.paused, nextEvents });
}

export function summaryOf(instance: InstanceState): Summary {
  const { machine, id, version, value, createdAt, updatedAt, progressedAt } = instance.meta;
  const { status, seq, jobs } = instance;
  const tags = [...(rootData(instance).tags ?? [])];
  const retrying = jobs.hasRetrying();
  return { machine, id, version, seq, status, value, tags, createdAt, updatedAt, progressedAt, retrying };
}
