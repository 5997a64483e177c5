import { DurachartError, messageOf } from '../../core/errors.ts';
import { limits } from '../../core/limits.ts';
import { reachDeadline, timeOut } from '../jobs/deadlines.ts';
import type { Draft, Engine } from './engine.ts';

/** The cause of a turn that no caller waits for. */
export interface Input {
  draft: Draft;
  /** Whether it has been overtaken since it arrived. */
  stale?(): boolean;
  run(): boolean | void;
  /** Runs in its place if what `run` leaves cannot be stored, or is too large. */
  ifNotStorable?(): void;
  /** Stores it for later, when the instance is paused. Without this it waits in memory. */
  keep?(): void;
  /** How much it counts toward never resting; zero is a rest. The default is one turn. */
  restlessness?: number;
}

/** An input that comes this long after the last effects began was waited for. */
const REST_MS = 10;

/** Takes due deadlines and arriving inputs one turn at a time, deadlines first. */
export class Inputs {
  /** Set while the alarm rings: its handler sets the next alarm once, and is run again if it is cut off. */
  armsAfterwards = false;
  /** Set until workflows have been replayed. */
  held = false;
  /** The last input could not be committed. It and all behind it wait for the next alarm or command. */
  blocked = false;
  readonly #engine: Engine;
  #queue: Input[] = [];
  #draining = false;
  #restlessness = 0;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** Whether inputs wait in memory, or a wake has yet to find them. */
  get waiting(): boolean {
    return this.#queue.length > 0 || this.held;
  }

  rested(): void {
    this.#restlessness = 0;
  }

  add(input: Input): void {
    const engine = this.#engine;
    if (engine.host.now() - Math.max(engine.effects.startedAt, engine.meta.updatedAt) >= REST_MS)
      this.rested();
    this.#queue.push(input);
    if (engine.current || (!engine.tree && engine.status === 'active')) queueMicrotask(() => this.drain());
    else this.drain();
  }

  drain(): void {
    const engine = this.#engine;
    if (this.#draining || this.held) return;
    this.#draining = true;
    this.blocked = false;
    const startedAt = engine.host.now();
    try {
      while (!engine.closed && engine.misfit === undefined && this.#takeOne(startedAt));
    } catch {
      this.blocked = true;
      engine.arm();
    } finally {
      this.#draining = false;
    }
  }

  #takeOne(startedAt: number): boolean {
    const engine = this.#engine;
    if (engine.meta.paused !== undefined) {
      const index = this.#queue.findIndex((input) => input.keep);
      const input = this.#queue[index];
      if (!input) return false;
      if (!input.stale?.()) engine.turn({ ...input.draft, kind: 'pause' }, input.keep!);
      this.#queue.splice(index, 1);
      return true;
    }
    const job = engine.jobs.next();
    const timesOutAt = engine.timesOutAt();
    // A delay that ran out during this drain is left to the alarm, or one shorter than a turn would never let go.
    const now = engine.host.now();
    const leftToAlarm = job && !job.immediate && job.at! > startedAt && job.at! <= now;
    if (!leftToAlarm && Math.min(job?.at ?? Infinity, timesOutAt) <= engine.host.now()) {
      this.#take(job && job.at! < timesOutAt ? reachDeadline(engine, job) : timeOut(engine));
      return true;
    }
    const input = this.#queue[0];
    if (!input) return false;
    if (input.stale?.() || this.#take(input)) this.#queue.shift();
    return true;
  }

  /** If the turn fails, the instance is paused with the input kept. False if the input is still to be taken. */
  #take({ draft, run, ifNotStorable, keep, restlessness = 1 }: Input): boolean {
    const engine = this.#engine;
    try {
      this.#restlessness = restlessness === 0 ? 0 : this.#restlessness + restlessness;
      if (this.#restlessness > limits.turnsWithoutRest) {
        throw new DurachartError(
          'never_rests',
          'The instance keeps taking turns without ever waiting. Look for a loop of tasks or of timers with no delay.',
        );
      }
      engine.turn(draft, run);
      return true;
    } catch (error) {
      if (error instanceof DurachartError && error.code === 'unavailable') throw error;
      if (
        ifNotStorable &&
        error instanceof DurachartError &&
        ['not_storable', 'state_too_large'].includes(error.code)
      ) {
        return this.#take({ draft, run: ifNotStorable, keep });
      }
      this.rested();
      engine.turn({ ...draft, kind: 'pause', error }, () => {
        engine.meta.paused = `Taking "${draft.name}" failed. ${messageOf(error)} Mend the code or the context, then resume.`;
        keep?.();
      });
      return keep !== undefined;
    }
  }
}
