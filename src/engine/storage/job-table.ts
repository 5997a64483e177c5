import type { Address, JobKind } from '../../core/view.ts';
import type { PartChanges, Parts } from './state-log.ts';

/** Jobs that outlive whatever started them, such as sends, have this owner. */
export const NO_OWNER = 0;

/** Anything that an instance waits for. It is stored as plain JSON; richer values are held as encoded text. */
export interface Job {
  /** Jobs and actors take their ids from one stored counter, so no id is ever used twice. */
  readonly id: number;
  /** `held` is an event that a workflow has not yet waited for. */
  readonly kind: JobKind | 'held';
  /** An actor, or a `workflow` job. */
  readonly owner: number;
  readonly name: string;
  readonly startedAt: number;
  /** Its deadline. */
  readonly at?: number;
  /** The deadline was set with no delay, so reaching it is no rest. */
  readonly immediate?: true;
  readonly operation?: string;
  readonly branch?: string;
  readonly traceparent?: string;
  /** A timer's or held event, or a send's command. */
  readonly payload?: string;
  /** An outcome that came while the instance was paused, or whose turn threw. */
  readonly outcome?: string;

  /** Timers: the actor that gets the event, if not the owner. */
  readonly target?: number;
  /** Timers: which `after` of which state. The event's type is derived from it, so a delay can be changed. */
  readonly after?: { state: string[]; delay: string; index: number };

  /** Tasks and sends. */
  readonly attempt?: number;
  readonly failures?: number;
  readonly running?: true;
  readonly error?: string;

  /** Workflows: the actor sources from the root down to it, which find its code once its actor is gone. */
  readonly source?: string[];
  readonly firstSeq?: number;
  readonly results?: number;
  readonly logged?: number;
  readonly cancelled?: true;
  readonly neverWaits?: true;

  /** Waits. */
  readonly eventType?: string;

  /** Callbacks. */
  readonly token?: string;
  readonly timeoutAt?: number;
  readonly heartbeatMs?: number;

  /** Calls, sends and watchers: the other instance. */
  readonly address?: Address;
  readonly mode?: 'call' | 'start' | 'attach';
  /** Sends: the call that depends on this one. */
  readonly call?: number;
}

export type NewJob = Omit<Job, 'id' | 'startedAt'>;

export function laneOf({ machine, id }: Address): string {
  return `lane ${JSON.stringify([machine, id])}`;
}

function groupsOf(job: Job): string[] {
  const groups = [`owner ${job.owner}`, job.kind];
  if (job.kind === 'timer') groups.push(`timer ${job.owner} ${job.name}`);
  // A delayed send takes its place in line only when it comes due.
  if (job.kind === 'send' && job.attempt !== undefined) groups.push(laneOf(job.address!));
  if (job.token) groups.push(`callback ${job.token}`);
  if (job.error !== undefined) groups.push('retrying');
  return groups;
}

function isEarlier(a: Job, b: Job): boolean {
  return a.at! < b.at! || (a.at === b.at && a.id < b.id);
}

/** The pending jobs, indexed so that no turn has to look at all of them. */
export class Jobs {
  readonly #byId = new Map<number, Job>();
  readonly #groups = new Map<string, Set<number>>();
  readonly #changed = new Set<number>();
  /** A binary heap by deadline. Replaced and removed jobs stay in it until they reach the top. */
  #deadlines: Job[] = [];

  constructor(parts: Parts) {
    const stored = [...parts].filter(([name]) => /^\d/.test(name)).map(([, text]) => JSON.parse(text) as Job);
    for (const job of stored.sort((a, b) => a.id - b.id)) this.put(job);
    this.#changed.clear();
  }

  get size(): number {
    return this.#byId.size;
  }

  get(id: number): Job | undefined {
    return this.#byId.get(id);
  }

  all(): Job[] {
    return [...this.#byId.values()];
  }

  /** The jobs of a kind, or of another of the groups above, oldest first. */
  in(group: string): Job[] {
    const ids = this.#groups.get(group);
    return ids ? Array.from(ids, (id) => this.#byId.get(id)!) : [];
  }

  firstIn(group: string): Job | undefined {
    const id = this.#groups.get(group)?.values().next().value;
    return id === undefined ? undefined : this.#byId.get(id);
  }

  ownedBy(owner: number): Job[] {
    return this.in(`owner ${owner}`);
  }

  put(job: Job): Job {
    const groups = groupsOf(job);
    this.#leaveGroups(job.id, groups);
    for (const group of groups)
      this.#groups.set(group, (this.#groups.get(group) ?? new Set<number>()).add(job.id));
    this.#byId.set(job.id, job);
    this.#changed.add(job.id);
    if (job.at !== undefined) this.#push(job);
    return job;
  }

  remove(id: number): void {
    this.#leaveGroups(id, []);
    if (this.#byId.delete(id)) this.#changed.add(id);
  }

  /** The job with the earliest deadline. */
  next(): Job | undefined {
    while (this.#deadlines[0] && !this.#isCurrent(this.#deadlines[0])) this.#pop();
    return this.#deadlines[0];
  }

  /** Adds what has changed since the last call. */
  takeChanges(changes: PartChanges): void {
    for (const id of this.#changed) changes.set(String(id), JSON.stringify(this.#byId.get(id)) ?? '');
    this.#changed.clear();
  }

  #isCurrent(job: Job): boolean {
    return this.#byId.get(job.id) === job;
  }

  #leaveGroups(id: number, except: string[]): void {
    const job = this.#byId.get(id);
    for (const group of job ? groupsOf(job) : []) {
      if (except.includes(group)) continue;
      const ids = this.#groups.get(group)!;
      ids.delete(id);
      if (ids.size === 0) this.#groups.delete(group);
    }
  }

  #push(job: Job): void {
    if (this.#deadlines.length > 2 * this.size + 32) {
      // A sorted array is a heap.
      this.#deadlines = this.#deadlines
        .filter((each) => this.#isCurrent(each))
        .sort((a, b) => (isEarlier(a, b) ? -1 : 1));
    }
    const heap = this.#deadlines;
    let at = heap.length;
    for (; at > 0 && isEarlier(job, heap[(at - 1) >> 1]!); at = (at - 1) >> 1)
      heap[at] = heap[(at - 1) >> 1]!;
    heap[at] = job;
  }

  #pop(): void {
    const heap = this.#deadlines;
    const last = heap.pop()!;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && isEarlier(heap[child + 1]!, heap[child]!)) child++;
      if (!isEarlier(heap[child]!, last)) break;
      heap[at] = heap[child]!;
      at = child;
    }
    if (heap.length > 0) heap[at] = last;
  }
}
