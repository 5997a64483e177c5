import {
  DurachartError,
  getInstance,
  type HistoryEntry,
  type Instance,
  type LogLine,
} from '../../../src/index.ts';
import type { Clock } from '../../../src/testing/clock.ts';
import type { MemoryObject } from '../../../src/testing/memory-object.ts';
import { World, type Hooks } from '../../../src/testing/world.ts';
import { defer } from '../../defer.ts';
import { PlatformWatch } from '../../platform/watch.ts';
import type { Fail, Violation } from '../checks.ts';
import { addressOf, partsOf, type Name, type Program, type Restarts } from '../program.ts';
import { nameOf } from '../values.ts';
import { Dossier } from './dossier.ts';
import { Outside } from './outside.ts';
import { Restarter } from './restarter.ts';

export type Trace = (line: string) => void;

const START = Date.UTC(2026, 0);
/** A run takes a few hundred. */
const MOST_ROUNDS = 20_000;

/** Its jitter is always a half, and so does not depend on which instance asks first. */
class SteadyWorld extends World {
  override readonly random = (): number => 0.5;
}

/** One run of a program: its world, the order in which things happen there, and what has been seen. */
export class Stage {
  readonly program: Program;
  readonly world: World;
  readonly clock: Clock;
  readonly outside: Outside;
  readonly restarter: Restarter;
  readonly platform = new PlatformWatch();
  readonly violations: Violation[] = [];
  readonly dossiers = new Map<Name, Dossier>();
  /** The program has given instances a cause to pause. */
  mayPause: boolean;
  /** Steps that depend on it fail until an operator first retries. */
  hasOutage = true;
  /** Sends through the feed that was started last. */
  feed?: (text: string) => void;
  /** False once the last views are taken, and all is being deleted. */
  isCompared = true;
  /** A deleted instance has had to try a message again. When it does so is not stored, so a restart may change it. */
  hasLateFarewell = false;
  hasLackedSerializer = false;
  hasStoredSubclass = false;
  /** The numbers of the events that the option `inspect` has been told of. */
  readonly inspected = new Set<unknown>();
  inspections = 0;
  turns = 0;
  readonly #trace?: Trace;
  #rounds = 0;

  constructor(program: Program, restarts: Restarts | undefined, trace?: Trace) {
    this.program = program;
    this.#trace = trace;
    this.world = new SteadyWorld({
      now: START,
      seed: 1,
      env: {},
      defer,
      hooks: this.platform.hooks(this.#hooks(), this.fail),
    });
    this.clock = this.world.clock;
    this.outside = new Outside(this.clock);
    this.restarter = new Restarter(this, restarts);
    this.mayPause = program.machines.some(
      (each) =>
        each.kind === 'chart' && !each.errors && [...partsOf(each)].some(({ kind }) => kind === 'thrower'),
    );
  }

  get elapsedMs(): number {
    return this.clock.now - START;
  }

  note(text: string): void {
    this.#trace?.(`${String(this.elapsedMs).padStart(8)} ${text}`);
  }

  readonly fail: Fail = (check, detail) => {
    this.violations.push({ check, detail });
    this.note(`FAILED ${check}: ${detail}`);
  };

  dossier(name: Name): Dossier {
    let dossier = this.dossiers.get(name);
    if (!dossier) this.dossiers.set(name, (dossier = new Dossier(name, this.fail)));
    return dossier;
  }

  /** Records what must be the same in a run with restarts. */
  effect(name: Name, text: string): void {
    if (this.isCompared) this.dossier(name).effects.push(`${text} at ${this.elapsedMs}`);
    this.note(`${name} ${text}`);
  }

  instance(target: Name | MemoryObject): Instance {
    const { machine, id } = typeof target === 'string' ? addressOf(target) : target;
    return getInstance(this.world.namespace(machine), id);
  }

  /** Lets all happen that can at this moment: first alarms, then restarts, then one thing from outside, and so on. */
  async settle(): Promise<void> {
    do {
      if (++this.#rounds > MOST_ROUNDS) throw new Error('The world never comes to rest.');
      await this.clock.settled();
      for (const { steps } of this.dossiers.values()) steps.idle();
    } while (
      this.clock.step(this.clock.now) ||
      this.restarter.whenIdle() ||
      this.outside.release(this.program.stepsEndTogether === true)
    );
  }

  async advance(durationMs: number): Promise<void> {
    const until = this.clock.now + durationMs;
    while (this.clock.now < until) {
      const next = Math.min(until, this.outside.nextAt);
      if (!this.clock.step(next)) this.clock.now = next;
      await this.settle();
    }
  }

  /** For the option `onCommit`. */
  committed(name: Name, entry: HistoryEntry): void {
    const { seq, kind, name: what, status, key, error } = entry;
    const dossier = this.dossier(name);
    this.turns++;
    dossier.steps.committed(entry);
    dossier.isPaused = status === 'paused';
    if (key !== undefined) dossier.committed.add(key);
    this.note(`${name} #${seq} ${kind} ${what} -> ${status} ${error === undefined ? '' : String(error)}`);
    // Keeping a result for an instance that an operator has paused is a turn of this kind too.
    if (kind === 'pause' && !this.mayPause && !this.program.script.some((each) => each.kind === 'pause'))
      this.fail('paused for a cause', `${name}: ${String(error)}`);
    if (/unread|bulky/.test(what) && nameOf(error) === 'TerminalError')
      this.fail('results need no room', `${name}: ${String(error)}`);
  }

  #logged(line: LogLine): void {
    const { level, message, instance } = line;
    if (level === 'debug' || typeof instance !== 'string') return;
    const { logged, warnings } = this.dossier(instance);
    if (level === 'warn') warnings.push(JSON.stringify(line));
    if (level === 'error' && message.includes('paused') && !this.mayPause)
      this.fail('paused for a cause', `${instance}: ${message} ${String(line.cause ?? line.error)}`);
    if (!message.startsWith('reached ')) return;
    if (logged.has(message)) this.fail('finished once', `${instance} logged "${message}" again.`);
    logged.add(message);
  }

  #hooks(): Hooks {
    return {
      faultAt: (point) => this.restarter.faultAt(point),
      logged: (line) => this.#logged(line),
      // A step takes its turn itself. A plain promise does not know its instance or its key.
      runTask: async ({ id }, { name, idempotencyKey }, run) => {
        if (!name.startsWith('promise')) return run();
        const life = this.restarter.lifeOf(id);
        const result = await run();
        if (life !== this.restarter.lifeOf(id)) return result;
        return this.outside.run({ instance: id, key: idempotencyKey }, () => result);
      },
      deliver: ({ id }, target, command) =>
        this.outside.run({ instance: id, key: `to ${target.id}`, isFragile: true }, () => {
          this.note(`${id} delivers ${command.type} to ${target.id}`);
          return this.world.call(target, command).catch((error: unknown) => {
            const isPaused = error instanceof DurachartError && error.code === 'instance_paused';
            this.hasLateFarewell ||= isPaused && this.isCompared && this.dossier(id).wasReplaced;
            throw error;
          });
        }),
    };
  }
}
