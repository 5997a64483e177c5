import type { Outcome } from '../core/command.ts';
import { CancelledError } from '../core/errors.ts';
import type { LogLevel } from '../core/log.ts';
import { traceIdOf } from '../core/trace.ts';
import { cancelJob, draftOf, finishJob } from '../engine/jobs/finish.ts';
import { restlessnessOf, type TaskCode } from '../engine/jobs/tasks.ts';
import type { WorkflowResult, WorkflowRun } from '../engine/jobs/workflow-jobs.ts';
import type { Job, WorkflowJob } from '../engine/storage/job.ts';
import { encodeOutcome } from '../engine/storage/outcome.ts';
import { resultKey, resultsPrefix } from '../engine/storage/record-keys.ts';
import type { Runtime } from '../engine/turn/runtime.ts';
import type { Turn } from '../engine/turn/turn.ts';
import { seededRandom } from './random.ts';
import { Scope, type Operation } from './scope.ts';

interface Request extends Operation {
  id: string;
  scope: Scope;
  /** Absent once the function has given up on it. */
  resolve?(outcome: Outcome): void;
}

/** Runs the user's function in its outermost scope. */
export type Main = (run: Run, scope: Scope, input: unknown) => unknown;

const READ_AT_ONCE = 50;
/** Enough for a result to pass through the awaits between one operation and the next. */
const MICROTASKS_TO_SETTLE = 32;
/** How long the function may await other things before an operation counts as missing. */
const TICKS_TO_ASK = 50;

/**
 * A workflow's function in memory. It asks for operations, and is handed their stored results one at a time in
 * the order of their commits. Replay is no separate mode: after a wake there are just more results to hand over.
 */
export class Run implements WorkflowRun {
  readonly runtime: Runtime;
  readonly id: number;
  /** Undo steps, in the order of their registration. */
  readonly compensations: Operation[] = [];
  /** The time of the latest result. */
  now = 0;
  random!: () => number;
  readonly #main: Main;
  readonly #scope = new Scope();
  /** Operations that have been asked for and have had no result. */
  readonly #requests = new Map<string, Request>();
  readonly #unstarted = new Map<string, Request>();
  readonly #abandoned = new Set<string>();
  #awaited = 0;
  #lines: (() => void)[] = [];
  #logged = 0;
  #position = 0;
  #replayed = false;
  #othersWereWaiting = false;
  #undoing = false;
  #outcome?: Outcome;
  #advancing?: Promise<void>;
  #turnQueued = false;
  #closed = false;
  #whenIdle: ((idle: Promise<void>) => void)[] = [];

  constructor(runtime: Runtime, job: Job, main: Main) {
    this.runtime = runtime;
    this.id = job.id;
    this.#main = main;
  }

  get #job(): WorkflowJob | undefined {
    return this.#closed ? undefined : this.runtime.jobs.find('workflow', this.id);
  }

  /** In a closed scope the promise never settles: code that caught a rejection and tried again would spin. */
  request<T>(scope: Scope, operation: Operation): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (scope.closed) return;
      const resolveWith = (outcome: Outcome): void =>
        'error' in outcome ? reject(outcome.error) : resolve(outcome.value as T);
      const request: Request = { ...operation, id: scope.nextId(), scope, resolve: resolveWith };
      this.#requests.set(request.id, request);
      this.#unstarted.set(request.id, request);
      this.#awaited++;
      this.#changed();
    });
  }

  /** Gives up the operations of a scope and of all within it. */
  abandon(scope: Scope): void {
    scope.close();
    for (const request of this.#requests.values()) {
      if (!request.resolve || !request.scope.closed) continue;
      this.#resolve(request, { error: new CancelledError(`"${request.name}" was cancelled.`) });
      this.#abandoned.add(request.id);
      // A send is as good as made once it is asked for.
      if (request.kind !== 'send') this.#unstarted.delete(request.id);
    }
    this.#changed();
  }

  /** A line is written after the next commit, which counts it, and so never again by a replay. */
  log(level: LogLevel, message: string, fields?: Record<string, unknown>): void {
    const job = this.#job;
    if (!job || ++this.#logged <= (job.logged ?? 0)) return;
    this.#lines.push(() =>
      this.runtime.log[level](message, {
        ...fields,
        workflow: job.name,
        traceId: traceIdOf(job.traceparent),
      }),
    );
    this.#changed();
  }

  advance(): Promise<void> {
    return (this.#advancing ??= Promise.resolve().then(() => this.#advance()));
  }

  idle(): Promise<void> {
    if (this.#closed || this.#awaited > 0 || this.#outcome) return Promise.resolve();
    return new Promise((resolve) => this.#whenIdle.push(resolve));
  }

  codeOf(operation: string): TaskCode | undefined {
    return this.#requests.get(operation)?.code;
  }

  close(): void {
    this.#closed = true;
    this.#changed();
  }

  #changed(): void {
    if (!this.#closed && !this.#advancing) this.runtime.work(() => this.advance().then(() => this.idle()));
    for (const resolve of this.#whenIdle.splice(0)) resolve(this.idle());
  }

  #resolve(request: Request, outcome: Outcome): void {
    if (request.resolve) this.#awaited--;
    request.resolve?.(outcome);
    request.resolve = undefined;
  }

  async #advance(): Promise<void> {
    try {
      while (this.#position < (this.#job?.results ?? 0)) {
        const after = this.#position === 0 ? '' : resultKey(this.id, this.#position - 1);
        const rows = this.runtime.store.records(resultsPrefix(this.id), after, READ_AT_ONCE);
        if (rows.length === 0) return this.#mismatch('its stored results are incomplete');
        for (const { value } of rows) {
          if (!this.#closed) await this.#hand(this.runtime.decode(value));
        }
        if (!this.#replayed && this.#position === this.#job?.results) await this.#finishReplay();
      }
    } finally {
      this.#advancing = undefined;
    }
    this.#queueTurn();
  }

  async #hand({ operation, kind, name, at, outcome }: WorkflowResult): Promise<void> {
    // Two results may decide a race, so all that follows from the first must have run before the second.
    if (this.#othersWereWaiting) await this.runtime.host.tick();
    const request = operation === '' ? undefined : await this.#requestFor(operation, kind, name);
    if (this.#closed) return;
    this.#position++;
    this.now = at;
    if (request) {
      this.#requests.delete(operation);
      this.#unstarted.delete(operation);
      this.#abandoned.delete(operation);
      this.#resolve(request, outcome);
    }
    this.#othersWereWaiting = this.#awaited > 0;
    if (kind === 'start') this.#start((outcome as { value: { input: unknown; seed: string } }).value);
    if (kind === 'cancel') {
      void this.#fail(new CancelledError(`The workflow "${name}" was cancelled.`));
      for (const [id, { scope }] of this.#unstarted) if (scope.closed) this.#unstarted.delete(id);
    }
    for (let turn = 0; turn < MICROTASKS_TO_SETTLE; turn++) await undefined;
  }

  async #requestFor(operation: string, kind: string, name: string): Promise<Request | undefined> {
    for (let ticks = 0; !this.#requests.has(operation) && !this.#closed && ticks < TICKS_TO_ASK; ticks++)
      await this.runtime.host.tick();
    const request = this.#requests.get(operation);
    if (request?.kind === kind && request.name === name) return request;
    const asked = request ? `asks for the ${request.kind} "${request.name}"` : 'does not ask for it';
    this.#mismatch(`operation ${operation} is the ${kind} "${name}" in the journal, but the code ${asked}`);
    return undefined;
  }

  async #finishReplay(): Promise<void> {
    for (const { operation, kind, name } of this.runtime.jobs.ownedBy(this.id)) {
      if (operation === undefined) continue;
      await this.#requestFor(operation, kind, name);
      this.#unstarted.delete(operation);
    }
    this.#replayed = true;
  }

  #mismatch(what: string): void {
    const job = this.#job;
    if (job) this.runtime.doesNotFit(`The workflow "${job.name}" no longer matches its journal: ${what}.`);
    this.close();
  }

  #start({ input, seed }: { input: unknown; seed: string }): void {
    this.random = seededRandom(seed);
    new Promise((resolve) => resolve(this.#main(this, this.#scope, input))).then(
      (value) => {
        if (this.#undoing) return;
        const outcome = this.runtime.decode<Outcome>(encodeOutcome({ value }, this.#job?.name ?? ''));
        if ('error' in outcome) void this.#fail(outcome.error);
        else this.#finish(outcome);
      },
      (error: unknown) => this.#fail(error),
    );
  }

  /** An undo step that fails for good is in the history, and does not keep the earlier ones from running. */
  async #fail(error: unknown): Promise<void> {
    if (this.#undoing) return;
    this.#undoing = true;
    this.#outcome = undefined;
    this.abandon(this.#scope);
    const scope = new Scope(undefined, 'undo', 'undo');
    for (const undo of this.compensations.toReversed()) await this.request(scope, undo).catch(() => {});
    this.#finish(this.runtime.decode<Outcome>(encodeOutcome({ error }, this.#job?.name ?? '')));
  }

  #finish(outcome: Outcome): void {
    this.#outcome = outcome;
    this.#changed();
  }

  #abandonedJobs(): Job[] {
    if (this.#abandoned.size === 0) return [];
    return this.runtime.jobs.ownedBy(this.id).filter(({ operation }) => this.#abandoned.has(operation!));
  }

  /** One turn starts all that the function has asked for, cancels what it has given up, and ends it if it has. */
  #queueTurn(): void {
    const job = this.#job;
    if (!job || this.#turnQueued || this.#advancing) return;
    if (!this.#outcome && this.#unstarted.size + this.#lines.length + this.#abandonedJobs().length === 0)
      return;
    this.#turnQueued = true;
    this.runtime.addInput({
      draft: draftOf(job),
      restlessness: restlessnessOf(job),
      // A result that it has yet to see may change its mind. It asks again after seeing it.
      isStale: () => this.#position !== this.#job?.results || this.#advancing !== undefined,
      skipped: () => void (this.#turnQueued = false),
      run: (turn) => this.#takeTurn(turn),
    });
  }

  #takeTurn(turn: Turn): void {
    const requests = [...this.#unstarted.values()];
    const lines = [...this.#lines];
    // Memory changes only after the commit, because a turn that fails is taken again.
    this.runtime.afterCommit(() => {
      for (const { id } of requests) this.#unstarted.delete(id);
      for (const write of this.#lines.splice(0, lines.length)) write();
      this.#turnQueued = false;
      this.#queueTurn();
    });
    if (lines.length > 0) turn.jobs.put({ ...this.#job!, logged: this.#logged });
    for (const job of this.#abandonedJobs()) cancelJob(turn, job);
    for (const { start, id, name, scope } of requests) {
      start(turn, { name, owner: this.id, operation: id, branch: scope.label });
    }
    if (!this.#outcome) return;
    if ('error' in this.#outcome) turn.note({ error: this.#outcome.error });
    finishJob(turn, this.#job!, this.#outcome);
  }
}
