import type { Address } from '../../core/view.ts';
import { DeadlineHeap } from './deadline-heap.ts';
import { JobIndex } from './job-index.ts';
import {
  isAfterTimer,
  isDue,
  isKind,
  isRetrying,
  typesOf,
  type HeldJob,
  type WaitJob,
  type WatcherJob,
  type AfterTimer,
  type CallbackJob,
  type Due,
  type Job,
  type JobOf,
  type SendJob,
  type TaskJob,
  type TimerJob,
} from './job.ts';
import type { PartChanges, Parts } from './state-log.ts';

/** The pending jobs. Every look-up is by an index, so that no turn has to look at all of them. */

const isAny = (_job: Job): _job is Job => true;
const ofKind =
  <TKind extends Job['kind']>(kind: TKind) =>
  (job: Job): job is JobOf<TKind> =>
    job.kind === kind;
const isOperation = (job: Job): job is Job & { operation: string } => job.operation !== undefined;
const isInLine = (job: Job): job is SendJob => job.kind === 'send' && job.attempt !== undefined;
const ownedKey = (owner: number, name: string): string => `${owner} ${name}`;
const addressKey = ({ machine, id }: Address): string => JSON.stringify([machine, id]);

export class JobTable {
  readonly #byId = new Map<number, Job>();
  readonly #changed = new Set<number>();
  readonly #deadlines = new DeadlineHeap((job) => this.#byId.get(job.id) === job);
  readonly #byKind = new JobIndex(isAny, (job) => [job.kind]);
  readonly #byOwner = new JobIndex(isAny, (job) => [job.owner]);
  readonly #operations = new JobIndex(isOperation, (job) => [ownedKey(job.owner, job.operation)]);
  readonly #timers = new JobIndex(ofKind('timer'), (job) => [ownedKey(job.owner, job.name)]);
  readonly #waits = new JobIndex(ofKind('wait'), (job) => [
    job.owner,
    ...typesOf(job).map((type) => ownedKey(job.owner, type)),
  ]);
  readonly #held = new JobIndex(ofKind('held'), (job) => [
    job.owner,
    job.spare ? 'spare' : `own ${job.owner}`,
  ]);
  readonly #callbacks = new JobIndex(ofKind('callback'), (job) => [job.token]);
  readonly #watchers = new JobIndex(ofKind('watcher'), (job) => [job.payload]);
  readonly #lines = new JobIndex(isInLine, (job) => [addressKey(job.address)]);
  readonly #retrying = new JobIndex(isRetrying, () => ['']);
  readonly #indexes = [
    this.#byKind,
    this.#byOwner,
    this.#operations,
    this.#timers,
    this.#waits,
    this.#held,
    this.#callbacks,
    this.#watchers,
    this.#lines,
    this.#retrying,
  ];

  constructor(parts: Parts) {
    const stored = [...parts].filter(([name]) => /^\d/.test(name)).map(([, text]): Job => JSON.parse(text));
    for (const job of stored.sort((a, b) => a.id - b.id)) this.put(job);
    this.#changed.clear();
  }

  get size(): number {
    return this.#byId.size;
  }

  get(id: number): Job | undefined {
    return this.#byId.get(id);
  }

  /** The job with this id, if it is of this kind. */
  find<TKind extends Job['kind']>(kind: TKind, id: number): JobOf<TKind> | undefined {
    const job = this.#byId.get(id);
    return isKind(job, kind) ? job : undefined;
  }

  all(): Job[] {
    return [...this.#byId.values()];
  }

  has(kind: Job['kind']): boolean {
    return this.#byKind.first(kind) !== undefined;
  }

  ofKind<TKind extends Job['kind']>(kind: TKind): JobOf<TKind>[] {
    return this.#byKind.all(kind).filter((job) => isKind(job, kind));
  }

  ownedBy(owner: number): Job[] {
    return this.#byOwner.all(owner);
  }

  afterTimersOf(owner: number): AfterTimer[] {
    return this.ownedBy(owner).filter(isAfterTimer);
  }

  timersNamed(owner: number, name: string): TimerJob[] {
    return this.#timers.all(ownedKey(owner, name));
  }

  /** The job of a workflow's operation. */
  operation(workflow: number, operation: string): Job | undefined {
    return this.#operations.first(ownedKey(workflow, operation));
  }

  oldestWaitFor(workflow: number, type: string): WaitJob | undefined {
    return this.#waits.first(ownedKey(workflow, type));
  }

  countWaits(workflow: number): number {
    return this.#waits.count(workflow);
  }

  /** Oldest first. No job may be changed on the way. */
  heldFor(workflow: number): Iterable<HeldJob> {
    return this.#held.each(workflow);
  }

  /** Those that nothing else has taken. */
  countHeld(workflow: number): number {
    return this.#held.count(`own ${workflow}`);
  }

  spareEvents(): HeldJob[] {
    return this.#held.all('spare');
  }

  watcherWith(payload: string): WatcherJob | undefined {
    return this.#watchers.first(payload);
  }

  callbackWith(token: string): CallbackJob | undefined {
    return this.#callbacks.first(token);
  }

  /** The send that all others to this instance wait behind. */
  firstSendTo(address: Address): SendJob | undefined {
    return this.#lines.first(addressKey(address));
  }

  retrying(): (TaskJob | SendJob)[] {
    return this.#retrying.all('');
  }

  hasRetrying(): boolean {
    return this.#retrying.first('') !== undefined;
  }

  /** The job with the earliest deadline. */
  next(): Due | undefined {
    return this.#deadlines.earliest;
  }

  put<TJob extends Job>(job: TJob): TJob {
    const before = this.#byId.get(job.id);
    this.#byId.set(job.id, job);
    if (isDue(job)) this.#deadlines.add(job);
    this.#replaced(job.id, before, job);
    return job;
  }

  remove(id: number): void {
    const before = this.#byId.get(id);
    if (this.#byId.delete(id)) this.#replaced(id, before, undefined);
  }

  /** Adds what has changed since the last call. */
  takeChanges(changes: PartChanges): void {
    for (const id of this.#changed) changes.set(String(id), JSON.stringify(this.#byId.get(id)) ?? '');
    this.#changed.clear();
  }

  #replaced(id: number, before: Job | undefined, after: Job | undefined): void {
    for (const index of this.#indexes) index.replace(before, after);
    this.#deadlines.clean(this.size);
    this.#changed.add(id);
  }
}

export type JobReader = Omit<JobTable, 'put' | 'remove' | 'takeChanges'>;
