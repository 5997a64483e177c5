import type { AnyActorLogic, AnyEventObject } from 'xstate';
import type { Command, CommandType, Reply, WriteCommand, Written } from '../core/command.ts';
import { CancelledError, DurachartError, isTransient, messageOf } from '../core/errors.ts';
import { createLog } from '../core/log.ts';
import type { View } from '../core/view.ts';
import { create, refusalOf } from './commands/callers.ts';
import { commandTurn } from './commands/command-turn.ts';
import { findRepeat, fingerprint, RetriedCalls } from './commands/deduplicate.ts';
import { describe } from './commands/describe.ts';
import { dispatch } from './commands/dispatch.ts';
import { exportInstance, readExport } from './commands/export-import.ts';
import { inspect } from './commands/inspect.ts';
import { checkCommand, validate, type Valid } from './commands/validate.ts';
import { Waiters } from './commands/wait-for.ts';
import type { Host } from './host.ts';
import { watcherIn } from './jobs/ending.ts';
import type { MachineOptions } from './options.ts';
import { historyPage } from './storage/history.ts';
import type { Meta } from './storage/meta.ts';
import { StateLog } from './storage/state-log.ts';
import { Alarm, RECOVERY_MS } from './turn/alarm.ts';
import { Engine, type Setting } from './turn/engine.ts';
import { viewAt, viewOf } from './turn/read-view.ts';
import { codeFor, type Code } from './versions.ts';
import { wake } from './wake.ts';

/** How long the alarm waits for followers. If they are done by then, no alarm has to stand guard over them. */
const FOLLOWER_WAIT_MS = 500;

/**
 * An id's whole life on a host, from before it is created to after it is deleted. Commands and alarms enter here,
 * and none reaches an engine that is still waking.
 */
export class InstanceRunner {
  readonly #logic: AnyActorLogic;
  readonly #setting: Setting;
  readonly #waiters = new Waiters();
  readonly #retried = new RetriedCalls();
  #engine?: Engine;
  #loaded = false;
  /** A turn was committed while there was no view to show, as during a wake. */
  #unannounced = false;
  /** A wake or a deletion, which everything else waits for. */
  #busy?: Promise<void>;

  constructor(logic: AnyActorLogic, options: MachineOptions, host: Host) {
    this.#logic = logic;
    this.#setting = { host, options, alarm: new Alarm(host), changed: (emitted) => this.#changed(emitted) };
  }

  /** As of the last commit; nothing if there is no instance. */
  get view(): View | undefined {
    return this.#engine && viewOf(this.#engine);
  }

  async execute<T extends CommandType>(command: Command<T> & { type: T }): Promise<Reply<T>> {
    const { options, host } = this.#setting;
    const any = command as Command;
    if (any.type === 'describe') return describe(this.#logic, options, host.env) as Reply<T>;
    let valid: Valid | DurachartError = any as Valid;
    if (options.schemas && (any.type === 'send' || any.type === 'create')) {
      checkCommand(any);
      // A refusal waits, because a repeat is answered as one even if the schema has changed since.
      valid = await validate(options.schemas, any, any.type === 'create').catch(
        (error: DurachartError) => error,
      );
    }
    for (let pending; (pending = this.#prepare());) await pending;
    this.#engine?.inputs.drain();
    return this.#run(any, valid) as Reply<T>;
  }

  /** Never throws while it can set another alarm, since the platform gives up on a handler that keeps failing. */
  async alarm(): Promise<void> {
    const { host, alarm, options } = this.#setting;
    alarm.clear();
    try {
      for (let pending; (pending = this.#prepare(true));) await pending;
      const engine = this.#engine;
      if (!engine) return;
      const writing = engine.ring();
      if (writing) {
        await new Promise<void>(
          (resolve) => void writing.then(host.setTimeout(resolve, FOLLOWER_WAIT_MS)).then(resolve),
        );
      }
      if (engine.status !== 'paused' && engine.expiresAt <= host.now()) await this.#delete(engine);
      else engine.arm();
    } catch (error) {
      createLog(options.log, host.env).error('The alarm failed, and is set again.', {
        instance: host.id,
        error: messageOf(error),
      });
      alarm.clear();
      alarm.ringBy(host.now() + 6 * RECOVERY_MS);
    }
  }

  /** Lets go of everything in memory, as a crash would. */
  close(): void {
    this.#engine?.close();
  }

  /** What has to be waited for before the instance can be used, if anything. */
  #prepare(ringing = false): Promise<void> | undefined {
    if (this.#busy || (this.#loaded && !this.#engine?.isClosed)) return this.#busy;
    const row = this.#setting.host.store.last();
    const state = row && StateLog.read(this.#setting.host.store, row);
    this.#engine = undefined;
    this.#loaded = !state;
    if (!state) return undefined;
    const meta = state.meta();
    const engine = new Engine(this.#setting, this.#codeFor(meta.version), state, meta, 'waking');
    return this.#exclusively(this.#wake(engine, ringing));
  }

  #exclusively(work: Promise<void>): Promise<void> {
    return (this.#busy = work.finally(() => (this.#busy = undefined)));
  }

  async #wake(engine: Engine, ringing: boolean): Promise<void> {
    try {
      if (!ringing) await this.#setting.alarm.read();
      await wake(engine);
      if (engine.phase.name === 'misfit') engine.followers.note();
      if (!ringing) engine.arm();
    } catch (error) {
      engine.close();
      throw error;
    }
    this.#engine = engine;
    this.#loaded = true;
    if (this.#unannounced) this.#changed([]);
  }

  /** The code for an instance that is stored with this version, or for a new one. */
  #codeFor(version?: string): Code {
    return codeFor(this.#logic, this.#setting.options, this.#setting.host.env, version);
  }

  #changed(emitted: AnyEventObject[]): void {
    this.#unannounced = !this.#loaded || this.#engine?.isClosed === true;
    if (this.#unannounced) return;
    if (this.#waiters.any) this.#waiters.notify(this.view);
    this.#setting.host.changed?.(emitted);
  }

  #existing(): Engine {
    if (this.#engine) return this.#engine;
    throw new DurachartError(
      'instance_not_found',
      'No instance has this id. Check the id, or create the instance first.',
    );
  }

  #run(command: Exclude<Command, { type: 'describe' }>, valid: Valid | DurachartError): unknown {
    switch (command.type) {
      case 'get':
        return command.seq === undefined ? viewOf(this.#existing()) : viewAt(this.#existing(), command.seq);
      case 'waitFor':
        return this.#waiters.wait(
          this.#setting.host,
          viewOf(this.#existing()),
          command.until,
          command.timeoutMs,
        );
      case 'history':
        return historyPage(this.#setting.host.store, this.#existing().seq, command.after, command.limit);
      case 'inspect':
        return inspect(this.#existing());
      case 'export':
        return exportInstance(this.#existing());
      case 'delete':
        return this.#engine ? this.#delete(this.#engine).then(() => ({ deleted: true })) : { deleted: false };
      default: {
        const marks = this.#write(command, valid);
        const engine = this.#existing();
        if (!engine.isClosed) return { view: viewOf(engine), ...marks };
        return this.execute({ type: 'get' }).then((view) => ({ view, ...marks }));
      }
    }
  }

  #write(command: WriteCommand, valid: Valid | DurachartError): Omit<Written, 'view'> | undefined {
    checkCommand(command);
    this.#retried.note(command);
    const repeat = this.#engine && findRepeat(this.#engine, command, this.#retried);
    if (repeat) return repeat;
    if (command.type === 'import') return this.#import(command);
    if (command.type !== 'create') this.#existing();
    if (valid instanceof DurachartError) {
      throw command.type === 'send' ? refusalOf(this.#existing(), command.event, valid) : valid;
    }
    if (command.type === 'create' && !this.#engine) return this.#create(command, valid);
    dispatch(this.#existing(), command, valid);
    return undefined;
  }

  /** If its first turn fails there is no instance, and no alarm is left for one. */
  #begin(engine: Engine, firstTurn: () => void): { created: true } {
    this.#engine = engine;
    try {
      firstTurn();
    } catch (error) {
      engine.close();
      this.#engine = undefined;
      throw error;
    }
    return { created: true };
  }

  #create(command: Command<'create'>, valid: Valid): { created: true } {
    const { host } = this.#setting;
    const now = host.now();
    const code = this.#codeFor();
    const meta: Meta = {
      machine: command.machine ?? host.machineName(),
      id: host.id,
      incarnation: host.secret().slice(0, 24),
      version: code.version,
      input: fingerprint(command.input),
      origin: command.origin,
      createdAt: now,
      updatedAt: now,
      progressedAt: now,
      lastId: 0,
      status: 'active',
      value: null,
    };
    const engine = new Engine(this.#setting, code, new StateLog(), meta, 'running');
    return this.#begin(engine, () => create(engine, command, valid));
  }

  #import(command: Command<'import'>): { created: true } {
    if (this.#engine) {
      throw new DurachartError(
        'instance_exists',
        'An instance with this id exists. Delete it first, or import under another id.',
      );
    }
    const { host } = this.#setting;
    const { state, meta, journal, records } = readExport(command.data);
    const from = { machine: meta.machine, id: meta.id };
    const here = {
      machine: command.machine ?? host.machineName(),
      id: host.id,
      origin: command.origin ?? meta.origin,
    };
    const engine = new Engine(
      this.#setting,
      this.#codeFor(meta.version),
      state,
      { ...meta, ...here },
      'running',
    );
    const draft = { kind: 'admin', name: 'import', input: from } as const;
    return this.#begin(engine, () =>
      commandTurn(engine, command, draft, (turn) => turn.importRows(journal, records)),
    );
  }

  #delete(engine: Engine): Promise<void> {
    const { host, alarm } = this.#setting;
    const remove = async (): Promise<void> => {
      // A caller would otherwise wait for ever.
      for (const watcher of engine.jobs.ofKind('watcher')) {
        const { machine, id, job, incarnation } = watcherIn(watcher);
        const outcome = { error: new CancelledError('The instance was deleted.') };
        await host
          .deliver({ machine, id }, { type: 'settle', job, incarnation, outcome })
          .catch((error: unknown) => {
            if (isTransient(error)) throw error;
          });
      }
      await engine.followers.remove();
      engine.close();
      await host.store.destroy();
      alarm.clear();
      this.#engine = undefined;
      this.#changed([]);
    };
    if (engine.isClosed || this.#busy) return Promise.resolve();
    return this.#exclusively(remove());
  }
}
