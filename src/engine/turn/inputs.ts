import { DurachartError, hasCode, messageOf } from '../../core/errors.ts';
import { limits } from '../../core/limits.ts';
import { reachDeadline, timeOut } from '../jobs/deadlines.ts';
import { applyDeferred, nextDeferred } from '../jobs/deferred.ts';
import { timesOutAt } from './next-alarm.ts';
import type { Phase } from './phase.ts';
import type { Runtime } from './runtime.ts';
import type { Draft, Turn } from './turn.ts';

/** The cause of a turn that no caller waits for. */
export interface Input {
  draft: Draft;
  /** Whether it has been overtaken since it arrived. */
  isStale?(): boolean;
  /** Called in place of a turn, if it has. */
  skipped?(): void;
  run(turn: Turn): boolean | void;
  /** Runs in its place if what `run` leaves cannot be stored, or is too large. */
  ifNotStorable?(turn: Turn): void;
  /** Stores it for later, when the instance is paused. Without this it waits in memory. */
  keep?(turn: Turn): void;
  /** How much it counts toward never resting; zero is a rest. The default is one turn. */
  restlessness?: number;
}

interface Taker extends Runtime {
  readonly phase: Phase;
  readonly isInTurn: boolean;
  turn(draft: Draft, body: (turn: Turn) => boolean | void): boolean;
  arm(): void;
}

/** An input that comes this long after the last effects began was waited for. */
const REST_MS = 10;

/**
 * Takes deferred events, due deadlines and arriving inputs one turn at a time, in that order. An input leaves the queue only once
 * it is committed, kept or stale.
 */
export class Inputs {
  readonly #engine: Taker;
  readonly #effects: { readonly startedAt: number };
  readonly #queue: Input[] = [];
  #draining?: 'for the alarm' | 'for others';
  #listeners?: PromiseWithResolvers<void>;
  #blocked = false;
  #restlessness = 0;

  constructor(engine: Taker, effects: { readonly startedAt: number }) {
    this.#engine = engine;
    this.#effects = effects;
  }

  /** Whether inputs wait in memory, or a deferred event can be applied. */
  get waiting(): boolean {
    return this.#queue.length > 0 || nextDeferred(this.#engine) !== undefined;
  }

  /** The last input could not be committed. It and all behind it wait for the next alarm or command. */
  get blocked(): boolean {
    return this.#blocked;
  }

  /** The alarm's handler sets the next alarm once, afterwards, and is run again if it is cut off. */
  get drainsForAlarm(): boolean {
    return this.#draining === 'for the alarm';
  }

  /** Resolves once listeners that were started anew are in place. Until then no input is taken. */
  get listenersStarting(): Promise<void> | undefined {
    return this.#listeners?.promise;
  }

  /** Callbacks and promises start after a commit. Those that a wake or a rollback restarts must miss no turn. */
  awaitListeners(): void {
    const earlier = this.#listeners;
    const listeners = (this.#listeners = Promise.withResolvers());
    earlier?.resolve(listeners.promise);
    this.#engine.afterCommit(() => {
      if (this.#listeners !== listeners) return;
      this.stopAwaitingListeners();
      if (!this.#blocked) this.drain();
    });
  }

  stopAwaitingListeners(): void {
    this.#listeners?.resolve();
    this.#listeners = undefined;
  }

  /** Takes an input before any deadline, if it can. Otherwise it joins the others. */
  takeFirst(input: Input): void {
    try {
      if (this.#engine.status === 'active' && !input.isStale?.() && this.#take(input)) return;
    } catch (error) {
      if (!hasCode(error, 'unavailable')) throw error;
    }
    this.#queue.push(input);
  }

  rested(): void {
    this.#restlessness = 0;
  }

  add(input: Input): void {
    const engine = this.#engine;
    if (engine.now() - Math.max(this.#effects.startedAt, engine.meta.updatedAt) >= REST_MS) this.rested();
    this.#queue.push(input);
    const isRestoring = !engine.runningRoot && engine.status === 'active';
    if (engine.isInTurn || isRestoring) queueMicrotask(() => this.drain());
    else this.drain();
  }

  drain(): void {
    this.#drain('for others');
  }

  drainForAlarm(): void {
    this.#drain('for the alarm');
  }

  #drain(purpose: 'for the alarm' | 'for others'): void {
    const engine = this.#engine;
    if (this.#draining || this.#listeners) return;
    this.#draining = purpose;
    this.#blocked = false;
    const startedAt = engine.now();
    try {
      while (engine.phase.name === 'running' && !this.#listeners && this.#takeOne(startedAt));
    } catch (error) {
      // A commit that fails has said so itself.
      if (!hasCode(error, 'unavailable'))
        engine.log.error('An input could be neither taken nor kept, and waits.', { error: messageOf(error) });
      this.#blocked = true;
      engine.arm();
    } finally {
      this.#draining = undefined;
    }
  }

  /** False if there was none to take. */
  #takeOne(startedAt: number): boolean {
    if (this.#engine.meta.paused !== undefined) return this.#keepOne();
    const deferred = nextDeferred(this.#engine);
    const due = deferred ? applyDeferred(deferred) : this.#dueInput(startedAt);
    const input = this.#queue[0];
    if (due) this.#take(due);
    else if (!input) return false;
    else if (input.isStale?.()) this.#queue.shift()?.skipped?.();
    else if (this.#take(input)) this.#queue.shift();
    return true;
  }

  #keepOne(): boolean {
    const index = this.#queue.findIndex((input) => input.keep);
    const input = this.#queue[index];
    if (!input?.keep) return false;
    if (!input.isStale?.()) this.#engine.turn({ ...input.draft, kind: 'pause' }, input.keep);
    this.#queue.splice(index, 1);
    return true;
  }

  #dueInput(startedAt: number): Input | undefined {
    const engine = this.#engine;
    const job = engine.jobs.next();
    const endsAt = timesOutAt(engine);
    const now = engine.now();
    // A delay that ran out during this drain is left to the alarm, or one shorter than a turn would never let go.
    if (job && !job.immediate && job.at > startedAt && job.at <= now) return undefined;
    if (Math.min(job?.at ?? Infinity, endsAt) > now) return undefined;
    return job && job.at < endsAt ? reachDeadline(job) : timeOut(engine.options);
  }

  /** If the turn fails, the instance is paused with the input kept. False if the input is still to be taken. */
  #take({ draft, run, ifNotStorable, keep, restlessness = 1 }: Input): boolean {
    try {
      this.#restlessness = restlessness === 0 ? 0 : this.#restlessness + restlessness;
      if (this.#restlessness > limits.turnsWithoutRest) {
        throw new DurachartError(
          'never_rests',
          'The instance keeps taking turns without ever waiting. Look for a loop of tasks or of timers with no delay.',
        );
      }
      this.#engine.turn(draft, run);
      return true;
    } catch (error) {
      if (hasCode(error, 'unavailable')) throw error;
      if (ifNotStorable && hasCode(error, 'not_storable', 'state_too_large'))
        return this.#take({ draft, run: ifNotStorable, keep });
      this.rested();
      this.#engine.turn({ ...draft, kind: 'pause', error }, (turn) => {
        turn.pause(
          `Taking "${draft.name}" failed. ${messageOf(error)} Fix the code or the context, then resume.`,
        );
        keep?.(turn);
      });
      return keep !== undefined;
    }
  }
}
