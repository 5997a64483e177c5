import type { WriteCommand, Written } from '../src/core/command.ts';
import { DurachartError, isTransient } from '../src/core/errors.ts';
import type { LogLine } from '../src/core/log.ts';
import type { Address, HistoryEntry } from '../src/core/view.ts';
import { RECOVERY_MS } from '../src/engine/turn/alarm.ts';
import type { Clock } from '../src/testing/clock.ts';
import type { MemoryObject } from '../src/testing/memory-object.ts';
import { World, type Hooks, type Point } from '../src/testing/world.ts';
import type { Check } from './checks.ts';
import { defer } from './defer.ts';
import { Dice } from './dice.ts';
import { Faults } from './faults.ts';
import { underRules } from './platform/platform.ts';
import { Witness } from './witness.ts';

export interface Violation {
  check: Check;
  detail: string;
  /** Virtual milliseconds since the start. */
  atMs: number;
}

export const START = Date.UTC(2026, 0);

const MOST_TRIES = 100;
const EXPECTED_ERRORS = ['A commit failed.', 'The instance is paused: the code does not fit it.'];

/** One seed's world, with the faults of the platform and of the network, and a witness for each instance. */
export class Simulation {
  readonly world: World;
  readonly clock: Clock;
  readonly dice: Dice;
  readonly faults: Faults;
  readonly healsAt: number;
  readonly violations: Violation[] = [];
  readonly witnesses = new Map<MemoryObject, Witness>();
  /** The workload's timers, for the witnesses. */
  readonly delaysMs: Record<string, number> = {};
  /** Callers that have not finished. */
  callers = 0;
  onTurn?: (instance: Address, entry: HistoryEntry) => void;
  readonly #trace?: (line: string) => void;
  #requests = 0;
  /** Until when faults that have struck may hold an instance up. */
  excusedUntil = 0;

  constructor(seed: number, env: Record<string, unknown>, trace?: (line: string) => void) {
    this.#trace = trace;
    this.world = new World({ now: START, seed, env, defer, hooks: this.#hooks() });
    this.clock = this.world.clock;
    this.dice = new Dice(this.world.random);
    this.faults = new Faults(this.dice, (text) => this.note(text));
    this.healsAt = START + this.dice.pick([10_000, 60_000, 120_000]);
    this.clock.at(this.healsAt, () => {
      this.faults.healed = true;
      this.note('Faults stop.');
    });
  }

  note(text: string): void {
    this.#trace?.(`${String(this.clock.now - START).padStart(10)} ${text}`);
  }

  readonly fail = (check: Check, detail: string): void => {
    this.violations.push({ check, detail, atMs: this.clock.now - START });
    this.note(`FAILED ${check}: ${detail}`);
  };

  excuseUntil(at: number): void {
    this.excusedUntil = Math.max(this.excusedUntil, at);
  }

  witness(instance: Address): Witness {
    const object = this.world.object(instance);
    let witness = this.witnesses.get(object);
    if (!witness) {
      this.witnesses.set(object, (witness = new Witness(object, this)));
    }
    return witness;
  }

  /** Starts a person or an outside system, after a wait. */
  later(delayMs: number, act: () => unknown): void {
    this.callers++;
    this.clock.at(this.clock.now + delayMs, async () => {
      try {
        await act();
      } catch (error) {
        this.fail('no surprise', `A caller failed: ${(error as Error).stack}`);
      }
      this.callers--;
    });
  }

  /** A time while faults last, most often early, when there is the most to disturb. */
  troubledMs(): number {
    return this.dice.between(0, Math.min(this.dice.pick([3000, 10_000, Infinity]), this.healsAt - START - 1));
  }

  /** Takes time, and may be lost on the way out, lost on the way back, or never answered. */
  async overNetwork<T>(what: string, call: () => T | Promise<T>, mayHang = false): Promise<T> {
    const { faults, dice, clock } = this;
    const latencyMs = dice.latencyMs();
    if (latencyMs > 0) await clock.sleep(latencyMs);
    if (faults.strikes('lost request', what)) throw new Error('The request was lost.');
    const hangs = mayHang && faults.strikes('hung call', what);
    // What has timed out may still take effect.
    if (hangs) {
      this.excuseUntil(clock.now);
      await clock.sleep(dice.between(5000, 45_000));
    }
    const result = await call();
    if (faults.strikes('lost answer', what)) throw new Error('The answer was lost.');
    return result;
  }

  /** One command, whose answer is held against the disk. */
  async call(target: Address, command: WriteCommand): Promise<Written> {
    const object = this.world.object(target);
    if (this.faults.strikes('eviction', `${target.machine}/${target.id}`)) object.restart();
    const written = await this.world.call(target, command).catch((error: unknown) => {
      if (!(error instanceof DurachartError) || error.code === 'internal_error')
        this.fail('no surprise', String(error));
      throw error;
    });
    const witness = this.witness(target);
    const identity = 'event' in command && command.event && (command.key ?? command.messageId);
    if (written.view.seq > witness.entries.length || (identity && !witness.hasApplied(identity)))
      this.fail(
        'acknowledged is stored',
        `${witness.name} acknowledged ${identity || command.type} too soon.`,
      );
    return written;
  }

  /** A client's request: tried under one idempotency key until it is answered. Nothing means that it was refused. */
  async request(target: Address, command: WriteCommand): Promise<Written | undefined> {
    const key = `request-${++this.#requests}`;
    const send = (): Promise<Written> => this.call(target, { ...command, key });
    // A refusal is not remembered, so a stray copy of an operator's pause could leave an instance paused.
    if ('event' in command && this.faults.strikes('doubled request', key))
      this.later(this.dice.pauseMs(), () => send().catch(() => {}));
    for (let tries = 1; tries <= MOST_TRIES; tries++) {
      try {
        return await this.overNetwork(key, send);
      } catch (error) {
        if (!isTransient(error)) return undefined;
      }
      await this.clock.sleep(this.dice.latencyMs() + 100 * (tries - 1) ** 2);
    }
    this.fail('everything ends', `${target.machine}/${target.id} never answered ${key}.`);
    return undefined;
  }

  #faultAt({ object, when, what }: Point): ReturnType<NonNullable<Hooks['faultAt']>> {
    const { faults, dice } = this;
    if (faults.healed) return undefined;
    const where = `${object.machine}/${object.id}`;
    if (what !== 'commit') return faults.strikes(`crash ${when} an effect`, where) ? 'crash' : undefined;
    if (when === 'before' && faults.strikes('failed commit', where)) {
      this.excuseUntil(this.clock.now + 6 * RECOVERY_MS);
      return 'fail';
    }
    if (when === 'after' && faults.strikes('crash before a flush', where)) {
      // The engine goes on for a few promise callbacks, in the belief that it has committed.
      let crash = Promise.resolve();
      for (let callbacks = dice.between(0, 30); callbacks > 0; callbacks--) crash = crash.then();
      void crash.then(() => object.crash());
    }
    if (!faults.strikes(`crash ${when} a commit`, where)) return undefined;
    return when === 'before' ? 'crash' : 'restart';
  }

  #alarmTime(object: MemoryObject, at: number): number {
    const { faults, dice, clock } = this;
    if (at >= this.healsAt) return at;
    const where = `${object.machine}/${object.id}`;
    if (faults.strikes('doubled alarm', where)) clock.at(at + dice.pauseMs(), () => object.ring());
    if (!faults.strikes('late alarm', where)) return at;
    const lateAt = Math.max(at, clock.now) + dice.between(1, 20_000);
    this.excuseUntil(lateAt);
    return lateAt;
  }

  #logged({ level, message, ...fields }: LogLine): void {
    const ofFailedCommit = String(fields.error).includes('The disk failed.');
    if (level === 'error' && !EXPECTED_ERRORS.includes(message) && !ofFailedCommit)
      this.fail('no surprise', `${message} ${JSON.stringify(fields)}`);
  }

  #hooks(): Hooks {
    const checkStored = (object: MemoryObject, name: string, id: string, attempt = 1): void => {
      const witness = this.witness(object);
      this.note(`${witness.name} starts ${name} (${id})`);
      if (!((witness.job(Number(/\d+$/.exec(id)![0]))?.attempt ?? 0) >= attempt))
        this.fail('effect after commit', `${witness.name} started "${name}" before that was on disk.`);
    };
    return {
      embed: underRules((rule, detail) => this.fail('no surprise', `Against the rule "${rule}": ${detail}`)),
      faultAt: (point) => this.#faultAt(point),
      alarmTime: (object, at) => this.#alarmTime(object, at),
      logged: (line) => this.#logged(line),
      runTask: (object, { name, idempotencyKey, attempt }, run) => {
        checkStored(object, name, idempotencyKey, attempt);
        return run();
      },
      deliver: (from, target, command) => {
        checkStored(from, command.type, command.messageId!);
        return this.overNetwork(command.messageId!, () => this.call(target, command));
      },
      stored: (object, commit) => {
        const witness = this.witness(object);
        witness.see(commit);
        if (!commit.journal) return;
        const { seq, kind, name, status, value, error } = witness.last!;
        if (this.#trace)
          this.note(
            `${witness.name} #${seq} ${kind} ${name} -> ${status} ${JSON.stringify(value)} ${error ?? ''}`,
          );
        this.onTurn?.(object, witness.last!);
      },
    };
  }
}
