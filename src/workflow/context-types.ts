import type { AnyEventObject } from 'xstate';
import type { Log } from '../core/log.ts';
import type { Backoff, StepOptions } from '../core/retry.ts';
import type { StepContext } from '../core/step.ts';
import type { Address } from '../core/view.ts';

export type StepFunction<T, TEnv> = (step: StepContext<TEnv>) => T | Promise<T>;
export type Branch<T, TEnv> = (ctx: WorkflowContext<TEnv>) => T | Promise<T>;

export interface WorkflowStepOptions<T> extends StepOptions {
  /** For results that cannot be stored as they are, such as class instances. */
  serializer?: { serialize(value: T): unknown; deserialize(stored: never): T };
}

export interface CallbackOptions {
  timeoutMs?: number;
  /** The longest gap between two heartbeats, and before the first. */
  heartbeatTimeoutMs?: number;
}

/** Whoever holds `id` or `url` can answer the callback, so treat both as secrets. */
export interface CallbackAddress {
  id: string;
  url: string;
}

export interface Callback<T> extends CallbackAddress {
  /** Rejects with a `CallbackRejectedError` or a `TimeoutError`. */
  result: Promise<T>;
}

export interface ConditionOptions<TState> {
  initialState: TState;
  until(state: TState): boolean;
  /** The waits between polls. Polling has no end unless `maxAttempts` or `timeoutMs` gives it one. */
  poll?: Backoff;
  timeoutMs?: number;
  /** The options of each poll, which is a step. */
  step?: StepOptions;
}

export interface BatchOptions {
  /** Default 100. */
  maxConcurrency?: number;
  /** Ends the batch as soon as this many branches have succeeded. */
  minSuccessful?: number;
  /** With neither tolerance and no `minSuccessful`, the first failure ends the batch. */
  toleratedFailureCount?: number;
  toleratedFailurePercent?: number;
}

export type BranchResult<T> =
  | { status: 'succeeded'; value: T }
  | { status: 'failed'; error: unknown }
  /** `cancelled` had begun when the batch ended, and `skipped` had not. */
  | { status: 'cancelled' | 'skipped' };

export interface BatchResult<T> {
  reason: 'all-completed' | 'min-successful-reached' | 'failure-tolerance-exceeded';
  /** In input order. */
  results: BranchResult<T>[];
  /** The values of the branches that succeeded, in input order. */
  values: T[];
  /** Throws the first failure if the tolerance was exceeded. */
  throwIfFailed(): void;
}

export interface CallTarget {
  machine: string;
  /** The default is an id of its own, the same on every replay. */
  id?: string;
  input?: unknown;
}

/** The durable operations. Between them, a workflow's code must do the same on every replay. */
export interface WorkflowContext<TEnv = unknown> {
  step<T>(name: string, run: StepFunction<T, TEnv>, options?: WorkflowStepOptions<T>): Promise<T>;
  sleep(name: string, delayMs: number): Promise<void>;
  /** Text is ISO 8601, and UTC if it has no offset. */
  sleepUntil(name: string, date: Date | number | string): Promise<void>;
  /** The oldest event of this type, or of any of these, that no wait has taken, even if it came before this one began. */
  waitForEvent<T extends AnyEventObject = AnyEventObject>(
    name: string,
    type: string | readonly string[],
    options?: { timeoutMs?: number },
  ): Promise<T>;
  createCallback<T = unknown>(name: string, options?: CallbackOptions): Promise<Callback<T>>;
  /** Creates a callback, hands it out in a step, and waits for the answer. */
  waitForCallback<T = unknown>(
    name: string,
    submit: (callback: CallbackAddress, step: StepContext<TEnv>) => unknown,
    options?: CallbackOptions & { step?: StepOptions },
  ): Promise<T>;
  waitForCondition<TState>(
    name: string,
    check: (state: TState, step: StepContext<TEnv>) => TState | Promise<TState>,
    options: ConditionOptions<TState>,
  ): Promise<TState>;
  parallel<T>(name: string, branches: Branch<T, TEnv>[], options?: BatchOptions): Promise<BatchResult<T>>;
  map<TItem, T>(
    name: string,
    items: readonly TItem[],
    run: (ctx: WorkflowContext<TEnv>, item: TItem, index: number) => T | Promise<T>,
    options?: BatchOptions,
  ): Promise<BatchResult<T>>;
  child<T>(name: string, run: Branch<T, TEnv>): Promise<T>;
  all: PromiseConstructor['all'];
  allSettled: PromiseConstructor['allSettled'];
  any: PromiseConstructor['any'];
  race: PromiseConstructor['race'];
  /** Registers an undo step. If the workflow fails or is cancelled, they run newest first. */
  compensate(name: string, undo: StepFunction<unknown, TEnv>, options?: StepOptions): void;
  /** Creates another instance and waits for its output. Cancelling this workflow cancels that instance. */
  call<T = unknown>(name: string, target: CallTarget): Promise<T>;
  /** Creates another instance, which then lives on its own. */
  start(name: string, target: CallTarget): Promise<Address>;
  /** Waits for the output of an instance that exists. */
  attach<T = unknown>(name: string, target: Address): Promise<T>;
  /** Resolves once the send is committed. It is then delivered once, in order with others to that target. */
  send(name: string, target: Address, event: AnyEventObject, options?: { delayMs?: number }): Promise<void>;
  /** The time at which the latest operation finished, in milliseconds since 1970. */
  now(): number;
  random(): number;
  uuid(): string;
  log: Log;
  readonly instance: Address;
}
