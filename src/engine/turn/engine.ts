import type { AnyActorLogic, AnyEventObject } from 'xstate';
import { decode } from '../../core/codec.ts';
import { DurachartError, messageOf } from '../../core/errors.ts';
import { createLog, type Log } from '../../core/log.ts';
import type { RecordRow } from '../../core/rows.ts';
import type { Status } from '../../core/view.ts';
import type { Host } from '../host.ts';
import { Outbox } from '../jobs/outbox.ts';
import type { WorkflowRun } from '../jobs/workflow-jobs.ts';
import { ActorTree, type TreeHooks } from '../machine/actor-tree.ts';
import { fit } from '../machine/fit.ts';
import type { MachineOptions } from '../options.ts';
import type { StoredEntry } from '../storage/history.ts';
import { Jobs, type Job, type NewJob } from '../storage/job-table.ts';
import type { Meta } from '../storage/meta.ts';
import type { StateLog } from '../storage/state-log.ts';
import type { Commit } from '../storage/store.ts';
import { decodeWithActors, type StoredActor } from '../storage/stored-actor.ts';
import { createActorHooks } from './actor-hooks.ts';
import { RECOVERY_MS, type Alarm } from './alarm.ts';
import { commitTurn } from './commit.ts';
import { Effects } from './effects.ts';
import { Followers } from './followers.ts';
import { Inputs } from './inputs.ts';
import { report } from './report.ts';

/** What a turn's caller knows of its journal entry. The turn adds the rest. */
export type Draft = Omit<StoredEntry, 'seq' | 'at' | 'status' | 'value'>;

/** What a turn has gathered so far. */
export interface Turn {
  entry: StoredEntry;
  commit: Commit & { records: RecordRow[] };
  /** The part `actors`, if the turn edits the stored data and not the running actors. */
  actors?: string;
  /** Workflows that have been sent the turn's event. */
  offered?: Set<number>;
  progressed?: boolean;
  /** What is in memory does not hold after this turn, so the instance is to be loaded anew. */
  restarts?: boolean;
}

export interface Setting {
  host: Host;
  alarm: Alarm;
  options: MachineOptions;
  changed(emitted: AnyEventObject[]): void;
}

const MOST_STARTED_IN_ENTRY = 100;

/** One stored instance in memory, and the one way to change it: `turn`. */
export class Engine {
  readonly host: Host;
  readonly options: MachineOptions;
  readonly alarm: Alarm;
  readonly state: StateLog;
  readonly log: Log;
  readonly effects: Effects = new Effects(this);
  readonly inputs: Inputs = new Inputs(this);
  readonly outbox: Outbox = new Outbox(this);
  readonly followers: Followers;
  /** The attempts that are under way, by job. */
  readonly underWay = new Map<number, AbortController>();
  readonly runs = new Map<number, WorkflowRun>();
  readonly hooks: TreeHooks = createActorHooks(this);
  logic: AnyActorLogic;
  /** The version of `logic`. */
  version: string;
  meta: Meta;
  jobs: Jobs;
  /** Absent while the instance is paused, and once it has ended. */
  tree?: ActorTree;
  /** Why this code cannot run the instance. */
  misfit?: string;
  /** It was paused when it woke, so its migration and the replay of its workflows are still to come. */
  dormant = false;
  closed = false;
  current?: Turn;
  readonly changed: Setting['changed'];
  /** The last actors that were dropped while tasks, which may refer to them, were under way. */
  #dropped?: ActorTree;

  constructor(
    { host, alarm, options, changed }: Setting,
    logic: AnyActorLogic,
    version: string,
    state: StateLog,
    meta: Meta,
  ) {
    this.host = host;
    this.alarm = alarm;
    this.changed = changed;
    this.options = options;
    this.logic = logic;
    this.version = version;
    this.state = state;
    this.meta = meta;
    this.jobs = new Jobs(state.parts);
    this.log = createLog(options.log, host.env, () => ({
      machine: meta.machine,
      instance: host.id,
      seq: state.seq,
    }));
    this.followers = new Followers(this);
  }

  get status(): Status {
    return this.misfit !== undefined || this.meta.paused !== undefined ? 'paused' : this.meta.status;
  }

  /** The actors as last committed, or as the current turn has edited them. */
  storedActors(): StoredActor {
    return decodeWithActors(this.current?.actors ?? this.state.parts.get('actors')!);
  }

  /** Brings the actors to life if the instance is active and they are not. Sets `misfit` if that fails. */
  restoreActors(): void {
    if (this.tree || this.closed || this.status !== 'active' || this.state.seq === 0) return;
    const tree = new ActorTree(this.hooks);
    try {
      const stored = this.storedActors();
      const text = this.state.parts.get('actors')!;
      fit(this.logic, stored, this.jobs);
      tree.restore(this.logic, this.host.id, stored, () =>
        text.startsWith('!') ? decodeWithActors(text, tree.find) : stored,
      );
      this.tree = tree;
      this.#dropped?.handOver(tree);
      this.#dropped = undefined;
    } catch (error) {
      tree.drop(true);
      this.jobs = new Jobs(this.state.parts);
      this.doesNotFit(messageOf(error));
    }
  }

  dropActors(): void {
    if (this.effects.working) this.#dropped ??= this.tree;
    this.tree?.drop(this.closed);
    this.tree = undefined;
  }

  doesNotFit(cause: string): void {
    this.misfit ??= `${cause} Deploy the code that it last ran on, or a later version that keeps "${this.meta.version}" in \`previous\` or has a migration from it.`;
    this.dropActors();
    this.log.error('The instance is paused: the code does not fit it.', { cause });
  }

  /** Adds a job in the current turn. */
  start(job: NewJob): Job {
    const { entry } = this.current!;
    const started = this.jobs.put({
      id: ++this.meta.lastId,
      startedAt: entry.at,
      traceparent: entry.traceparent,
      ...job,
    });
    if (job.kind !== 'held' && (entry.started ??= []).length < MOST_STARTED_IN_ENTRY) {
      entry.started.push({
        job: started.id,
        kind: job.kind,
        name: job.name,
        ...(job.operation && { operation: job.operation }),
      });
    }
    return started;
  }

  /** Writes a record in the current turn. */
  record(key: string, value: string): void {
    this.current!.commit.records.push({ key, seq: this.current!.entry.seq, value });
  }

  /**
   * Runs `body`, and commits all that it did or, if anything throws, none of it. Its effects start after the
   * commit. A body that has changed nothing may return false, and then nothing is written.
   */
  turn(draft: Draft, body: () => boolean | void): boolean {
    if (this.closed) throw new DurachartError('unavailable', 'The instance is being restarted. Try again.');
    const before = this.status;
    const entry: StoredEntry = {
      seq: this.state.seq + 1,
      at: this.host.now(),
      ...draft,
      status: before,
      value: null,
    };
    const turn: Turn = (this.current = { entry, commit: { records: [] } });
    let bytes: number;
    try {
      if (body() === false) {
        this.current = undefined;
        this.effects.release();
        return false;
      }
      bytes = commitTurn(this, turn, before);
    } catch (error) {
      this.current = undefined;
      this.#rollBack();
      throw error;
    }
    this.current = undefined;
    if (turn.restarts) this.close();
    if (this.status !== 'active' || turn.actors !== undefined) this.dropActors();
    this.effects.release();
    this.restoreActors();
    report(this, entry, bytes);
    return true;
  }

  /** When the alarm is next needed. */
  nextDeadline(): number {
    const { meta, host } = this;
    const followersAt = this.followers.nextDeadline();
    if (this.misfit !== undefined) {
      // A deploy wakes nothing, so the instance looks for better code itself: less often, the longer it has lain.
      return Math.min(
        followersAt,
        host.now() + Math.min(Math.max((host.now() - meta.updatedAt) / 10, RECOVERY_MS), 900_000),
      );
    }
    if (this.inputs.blocked) return Math.min(followersAt, host.now() + RECOVERY_MS);
    const recoveryAt = this.effects.working || this.inputs.waiting ? host.now() + RECOVERY_MS : Infinity;
    if (meta.paused !== undefined) return followersAt;
    return Math.min(
      followersAt,
      recoveryAt,
      this.jobs.next()?.at ?? Infinity,
      this.timesOutAt(),
      this.expiresAt(),
    );
  }

  timesOutAt(): number {
    return this.meta.status === 'active'
      ? this.meta.createdAt + (this.options.executionTimeoutMs ?? Infinity)
      : Infinity;
  }

  /** An ended instance is kept until its undo steps, sends and published changes are through as well. */
  expiresAt(): number {
    const busy = this.jobs.size > 0 || this.followers.behind;
    return busy ? Infinity : (this.meta.endedAt ?? Infinity) + (this.options.retentionMs ?? Infinity);
  }

  arm(): void {
    if (!this.closed) this.alarm.ringBy(this.nextDeadline());
  }

  /** Lets go of everything in memory. What is stored stays. */
  close(): void {
    this.closed = true;
    this.dropActors();
    for (const controller of this.underWay.values()) controller.abort();
    for (const run of this.runs.values()) run.close();
  }

  #rollBack(): void {
    this.effects.discard();
    this.dropActors();
    if (this.state.seq === 0) return;
    this.meta = decode(this.state.parts.get('meta')!);
    this.jobs = new Jobs(this.state.parts);
    this.restoreActors();
  }
}
