import { checkAtLeast } from '../core/check-number.ts';
import { messageOf } from '../core/errors.ts';
import { parseCallbackId } from '../core/ids.ts';
import type { LogLine } from '../core/log.ts';
import type { Address, Inspection, Pending, View } from '../core/view.ts';
import type { CloudEvent } from '../messaging/cloud-event.ts';
import { getInstance, type Instance } from '../object/handle.ts';
import { definitionOf, type LogicOf, type TestMachine, type TestMachines } from './machines.ts';
import { RealWork } from './real-work.ts';
import { Steps, type Attempt, type Replacement } from './steps.ts';
import { World, type Hooks } from './world.ts';

export interface TestKitOptions<TMachines extends TestMachines = TestMachines> {
  /** By the names under which instances call each other. */
  machines: TMachines;
  /** What steps get as `env`. A binding for each machine, under its name in capitals, is added. */
  env?: object;
  /** Names of Queue bindings to add to `env`. What is sent to them is kept for `published`. */
  queues?: string[];
  /** Where the virtual clock starts. The default is the start of 2026, UTC. */
  now?: number | Date;
  /** Decides jitter, idempotency keys and callback ids. Default 1. */
  seed?: number;
  /** The real time after which a step that is busy with I/O is taken to hang. Default 10,000. */
  ioWaitMs?: number;
}

/** The handle that `getInstance` gives, and the name of its machine. */
export type TestInstance<TMachine = TestMachine> = Instance<LogicOf<TMachine>> & Address;

type Viewed<TView> = Address & { get(): Promise<TView> };

/** Timers and alarms that `runUntil` goes through before it gives up. */
const MOST_WAKES = 200_000;

function named<T extends { name: string }>(all: T[], name: string | undefined): T[] {
  return all.filter((each) => name === undefined || each.name === name);
}

/** Runs machines on the real engine, with storage in memory and a virtual clock. */
export class TestKit<TMachines extends TestMachines = TestMachines> {
  /** What steps get. It also serves `getInstance`, and the `fetch` of `createWorker`. */
  readonly env: Record<string, unknown> = {};
  readonly #world: World;
  readonly #steps = new Steps();
  readonly #logs: LogLine[] = [];
  readonly #published: CloudEvent[] = [];

  constructor(options: TestKitOptions<TMachines>, hooks: Omit<Hooks, 'runTask' | 'logged'> = {}) {
    const { machines, queues = [], seed = 1, ioWaitMs = 10_000 } = options;
    const now = Number(options.now ?? Date.UTC(2026, 0));
    checkAtLeast('now', now, 0);
    checkAtLeast('ioWaitMs', ioWaitMs, 0);
    this.#world = new World({
      env: this.env,
      now,
      seed,
      realWork: new RealWork(ioWaitMs),
      hooks: {
        ...hooks,
        logged: (line) => this.#logs.push(line),
        runTask: ({ machine, id }, attempt, run) =>
          this.#steps.run({ ...attempt, instance: { machine, id }, at: this.now }, run),
      },
    });
    for (const [name, machine] of Object.entries(machines)) {
      this.#world.deploy(name, definitionOf(machine));
      this.env[name.toUpperCase()] = this.#world.namespace(name);
    }
    const send = async (body: CloudEvent): Promise<void> =>
      void this.#published.push(JSON.parse(JSON.stringify(body)) as CloudEvent);
    for (const name of queues) this.env[name] = { send };
    Object.assign(this.env, options.env);
  }

  /** The virtual time, in milliseconds since 1970. */
  get now(): number {
    return this.#world.clock.now;
  }

  instance<TName extends keyof TMachines & string>(
    machine: TName,
    id: string,
  ): TestInstance<TMachines[TName]> {
    this.#world.definitionOf(machine);
    const handle: unknown = getInstance(this.#world.namespace(machine), id);
    return { ...(handle as Instance<LogicOf<TMachines[TName]>>), machine };
  }

  /** Lets all happen that can without the clock moving. It waits for steps that do I/O, and not for ones that hang. */
  runUntilIdle(): Promise<void> {
    return this.#world.idle();
  }

  /** Moves the clock, stopping at each deadline on the way until all is idle again. */
  async advance(durationMs: number): Promise<void> {
    if (!Number.isFinite(durationMs) || durationMs < 0)
      throw new RangeError(`advance takes a finite number of milliseconds, not ${durationMs}.`);
    const { clock } = this.#world;
    const until = clock.now + durationMs;
    do await this.#world.idle();
    while (clock.step(until));
    clock.now = Math.max(clock.now, until);
  }

  /** Moves the clock from deadline to deadline until the view, with all idle, meets the condition. */
  async runUntil<TView>(instance: Viewed<TView>, holds: (view: TView) => boolean): Promise<TView> {
    const object = this.#world.object(instance);
    for (let wakes = 0, seen = -1; wakes < MOST_WAKES; wakes++) {
      await this.#world.idle();
      while (seen !== object.changes) {
        seen = object.changes;
        const view = await instance.get();
        if (holds(view)) return view;
        if ((view as View).status !== 'active') throw await this.#stuck(instance);
        await this.#world.idle();
      }
      if (!this.#world.clock.step()) break;
    }
    throw await this.#stuck(instance);
  }

  /** Runs until the instance has ended in any way. It rejects if the instance is paused, or nothing can end it. */
  runUntilDone<TView>(instance: Viewed<TView>): Promise<TView> {
    return this.runUntil(instance, (view) => !['active', 'paused'].includes((view as View).status));
  }

  /** Wipes the memory of one instance, or of all. As after an eviction, a call or the alarm wakes it. */
  restart(instance?: Address): void {
    for (const object of instance ? [this.#world.object(instance)] : this.#world.objects.values())
      object.restart();
  }

  /** Gives these machines new code, and restarts all instances. */
  deploy(machines: { [TName in keyof TMachines]?: TestMachine }): void {
    const definitions = Object.entries(machines).map(([name, machine]) => {
      this.#world.definitionOf(name);
      return [name, definitionOf(machine!)] as const;
    });
    for (const [name, definition] of definitions) this.#world.deploy(name, definition);
    this.restart();
  }

  /** From now on, runs this in place of the code of each step or promise actor with this name. */
  replaceStep(name: string, replacement: Replacement): void {
    this.#steps.replacements.set(name, replacement);
  }

  /** Makes the next attempts of steps with this name throw, without running their code. */
  failStep(name: string, times = 1, error: unknown = new Error(`The test failed "${name}".`)): void {
    checkAtLeast('times', times, 0);
    this.#steps.failures.set(name, { times, error });
  }

  /** Every attempt so far, in order; or those of the steps with this name. */
  attempts(name?: string): Attempt[] {
    return named(this.#steps.attempts, name);
  }

  /** The CloudEvents that were sent to `queues`, in order; or those of this type. */
  published(type?: string): CloudEvent[] {
    return this.#published.filter((event) => type === undefined || event.type === type);
  }

  /** The lines logged so far; or those with this message. None goes to the console. */
  logs(message?: string): LogLine[] {
    return this.#logs.filter((line) => message === undefined || line.message === message);
  }

  /** Pending timers and sleeps, soonest first. An `after` is also found by the path of its state. */
  async timers(instance: Address, name?: string): Promise<Pending[]> {
    const { timers } = await this.#inspect(instance);
    return timers.filter((timer) => name === undefined || timer.name === name || timer.state === name);
  }

  /** Steps that are running, or waiting for their next attempt. */
  async steps(instance: Address, name?: string): Promise<Pending[]> {
    return named((await this.#inspect(instance)).tasks, name);
  }

  /** Open callbacks. One of `fromCallbackUrl` is also found by the id of its actor. */
  async callbacks(instance: Address, name?: string): Promise<Pending[]> {
    const { callbacks } = await this.#inspect(instance);
    return callbacks.filter((each) => name === undefined || each.name === name || each.actor === name);
  }

  /** Answers a callback, given by its id or as `callbacks` lists it, and runs until idle. */
  resolveCallback(callback: string | Pending | undefined, value?: unknown): Promise<void> {
    return this.#answer(callback, 'resolve', value);
  }

  rejectCallback(callback: string | Pending | undefined, reason?: unknown): Promise<void> {
    return this.#answer(callback, 'reject', reason);
  }

  heartbeatCallback(callback: string | Pending | undefined): Promise<void> {
    return this.#answer(callback, 'heartbeat', undefined);
  }

  async #answer(
    callback: string | Pending | undefined,
    action: 'resolve' | 'reject' | 'heartbeat',
    value: unknown,
  ): Promise<void> {
    const { token, ...address } = parseCallbackId(
      (typeof callback === 'object' ? callback.callbackId : callback) ?? '',
    );
    await this.#world.call(address, { type: 'callback', token, action, value });
    await this.#world.idle();
  }

  async #inspect(instance: Address): Promise<Inspection> {
    await this.#world.idle();
    return this.#world.call(instance, { type: 'inspect' });
  }

  async #stuck(instance: Address): Promise<Error> {
    const { view, timers, tasks, callbacks, others } = await this.#inspect(instance);
    const pending = [...timers, ...tasks, ...callbacks, ...others].flatMap(({ kind, name }) =>
      kind === 'held' || kind === 'deferred' ? [] : `the ${kind} "${name}"`,
    );
    const events = view.nextEvents.map((type) => `the event ${type}`);
    const state = view.value === null ? '' : ` in the state ${JSON.stringify(view.value)}`;
    const cause =
      view.error === undefined
        ? `It waits for ${[...pending, ...events].join(', ') || 'nothing'}.`
        : messageOf(view.error);
    return new Error(
      `${view.machine}/${view.id} does not get there: its status is "${view.status}"${state}. ${cause}`,
    );
  }
}

/**
 * @example
 * const kit = createTestKit({ machines: { trial: trialMachine } });
 * const trial = kit.instance('trial', 'ada');
 * await trial.create();
 * await kit.advance(30 * 86_400_000);
 */
export function createTestKit<TMachines extends TestMachines>(
  options: TestKitOptions<TMachines>,
): TestKit<TMachines> {
  return new TestKit(options);
}
