import type { AnyActorLogic, AnyStateNode } from 'xstate';
import type { Log } from '../../core/log.ts';
import type { Status } from '../../core/view.ts';
import type { MachineOptions } from '../options.ts';
import type { JobReader } from '../storage/job-table.ts';
import type { Meta } from '../storage/meta.ts';
import type { StoreReader } from '../storage/store.ts';
import type { StoredActor } from '../storage/stored-actor.ts';

/** What a view is made from. */
export interface RootData {
  context?: unknown;
  output?: unknown;
  error?: unknown;
  tags?: Iterable<string>;
}

/** An instance as its readers get it. Nothing can be changed through it. */
export interface InstanceState {
  readonly logic: AnyActorLogic;
  readonly options: MachineOptions;
  readonly log: Log;
  readonly store: StoreReader;
  /** That of the last commit. */
  readonly seq: number;
  readonly meta: Readonly<Meta>;
  readonly jobs: JobReader;
  readonly status: Status;
  /** The cause of a stored pause, or of one for code that does not fit. */
  readonly pausedBecause: string | undefined;
  /** The root actor while it runs, which spares a reader the decoding. */
  readonly runningRoot: { readonly snapshot: RootData; readonly nodes: AnyStateNode[] } | undefined;
  /** A copy of the actors as last committed. */
  storedActors(): StoredActor;
  now(): number;
}
