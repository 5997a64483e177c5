import {
  createActor,
  type AnyActorLogic,
  type AnyEventObject,
  type AnyStateMachine,
  type AnyStateNode,
} from 'xstate';
import type { ActorKind } from '../../core/chart.ts';
import { DurachartError, messageOf } from '../../core/errors.ts';
import { limits } from '../../core/limits.ts';
import { AbsentActor, uids, walkStored, type StoredActor } from '../storage/stored-actor.ts';
import { persistedSnapshot, sourceOf, store } from './actor-storage.ts';
import { isMachine, kindOf } from './definition.ts';
import { adopted, adoptedAs, RUNNING, STOPPED, type Actor, type Snapshot } from './internals.ts';
import { LiveActors } from './live-actors.ts';
import { guardListeners, succeed } from './outside-references.ts';

/** An actor whose work runs outside turns. `sources` leads from the root's logic to its own. */
export interface TaskActor {
  uid: number;
  id: string;
  kind: ActorKind;
  logic: AnyActorLogic;
  sources: string[];
  input: unknown;
  /** Runs a promise actor's function. */
  call(signal: AbortSignal): unknown;
}

/** A delayed event. `machine` is its owner's, whose `after` it may be. */
export interface Scheduled {
  owner: number;
  target: number;
  event: AnyEventObject;
  delayMs: number;
  name?: string;
  machine?: AnyStateMachine;
}

/** What the actors ask for, in place of doing it. */
export interface TreeHooks {
  nextId(): number;
  schedule(scheduled: Scheduled): void;
  cancelTimer(owner: number, name: string): void;
  startTask(actor: TaskActor): void;
  stopped(uid: number): void;
  /** A workflow's actor was sent an event. */
  offer(uid: number, event: AnyEventObject): void;
  /** Something was sent outside any turn, and needs one. */
  post(source: number | undefined, target: number, event: AnyEventObject): void;
  afterCommit(effect: () => void): void;
  emitted(event: AnyEventObject): void;
}

const hooksBySystem = new WeakMap<object, TreeHooks>();

/** For actions, which know only their actor's system. */
export function hooksOf(system: object): TreeHooks | undefined {
  return hooksBySystem.get(system);
}

/** XState's own actors, run so that nothing escapes a turn. */
export class ActorTree {
  /** Whether any actor has run since `persist`. */
  touched = false;
  readonly #hooks: TreeHooks;
  #root!: Actor;
  #actors = new Map<number, Actor>();
  readonly #live: LiveActors;
  #unnamed: Actor[] = [];
  #mode: 'idle' | 'turn' | 'restoring' = 'idle';
  #fault?: { error: unknown };
  #microsteps = 0;
  #taken = false;

  constructor(hooks: TreeHooks) {
    this.#hooks = hooks;
    this.#live = new LiveActors(hooks.afterCommit);
  }

  get snapshot(): Snapshot {
    return this.#root._snapshot;
  }

  get rootUid(): number {
    return adoptedAs(this.#root).uid;
  }

  /** A promise or workflow at the root has no transitions. */
  get takesEvents(): boolean {
    const { kind } = adoptedAs(this.#root);
    return kind !== 'promise' && kind !== 'workflow';
  }

  /** The root's active states; none if it is not a machine. */
  get nodes(): AnyStateNode[] {
    return this.snapshot._nodes ?? [];
  }

  find = (uid: number): object | undefined => this.#actors.get(uid);

  isRunning(uid: number): boolean {
    return this.#actors.get(uid)?._processingStatus === RUNNING;
  }

  create(logic: AnyActorLogic, id: string, input: unknown): void {
    this.#run(() => this.#build(logic, { id, input }).start());
  }

  /** `withActors` reads the stored data again, now that references to actors can be resolved. */
  restore(logic: AnyActorLogic, id: string, stored: StoredActor, withActors: () => StoredActor): void {
    this.#mode = 'restoring';
    this.#build(logic, { id, snapshot: persistedSnapshot(logic, stored) });
    for (const [{ uid, snapshot }] of walkStored(withActors())) {
      const live = this.#actor(uid)._snapshot;
      if (live.status !== snapshot.status) throw live.error;
      for (const key of ['context', 'input', 'output'] as const)
        if (key in snapshot && key in live) live[key] = snapshot[key];
    }
    this.#root.start();
    if (this.#fault) throw this.#fault.error;
    this.#mode = 'idle';
  }

  /** Runs the actors to rest. False means that no transition took the event, and so nothing has changed. */
  send(uid: number, event: AnyEventObject): boolean {
    if (!this.isRunning(uid)) return false;
    const actor = this.#actor(uid);
    this.#taken = adoptedAs(actor).kind !== 'machine';
    this.#run(() => actor._send(event));
    return this.#taken;
  }

  /** Ends a promise's, step's or workflow's actor. */
  finish(uid: number, outcome: { value: unknown } | { error: unknown }): void {
    const failed = 'error' in outcome;
    this.send(uid, {
      type: `xstate.promise.${failed ? 'reject' : 'resolve'}`,
      data: failed ? outcome.error : outcome.value,
    });
  }

  taskActor(uid: number): TaskActor {
    const actor = this.#actor(uid);
    const { kind, logic } = adoptedAs(actor);
    const { input } = actor._snapshot;
    const { system, self, emit } = actor._actorScope;
    const sources: string[] = [];
    for (let each = actor; each._parent; each = each._parent) sources.unshift(sourceOf(each, each._parent));
    const call = (signal: AbortSignal): unknown =>
      (logic.config as (args: object) => unknown)({ input, system, self, emit, signal });
    return { uid, id: actor.id, kind, logic, sources, input, call };
  }

  /** Also stops actors that their parent has lost, as when a new child took the same id. */
  persist(): StoredActor {
    const before = this.#actors;
    this.#actors = new Map();
    const stored = store(this.#root, this.#actors, {});
    for (const [uid, actor] of before) {
      if (!this.#actors.has(uid) && actor._processingStatus === RUNNING) this.#run(() => actor._stop());
    }
    this.touched = false;
    return stored;
  }

  /** The actors are no longer the instance's state. Callbacks and observables are disposed of. */
  drop(atOnce: boolean): void {
    this.#live.disposeAll(atOnce);
  }

  /** Keeps references to these dropped actors working, by leading them to those that were rebuilt. */
  handOver(rebuilt: ActorTree): void {
    for (const [uid, actor] of this.#actors) {
      const successor = rebuilt.#actors.get(uid);
      if (successor) succeed(actor, successor);
    }
  }

  #actor(uid: number): Actor {
    const actor = this.#actors.get(uid);
    if (!actor) throw new Error(`The instance has no actor ${uid}.`);
    return actor;
  }

  #run(work: () => void): void {
    this.#mode = 'turn';
    this.#microsteps = 0;
    this.touched = true;
    try {
      work();
    } catch (error) {
      this.#fault ??= { error };
    }
    this.#mode = 'idle';
    if (!this.#fault) return;
    const { error } = this.#fault;
    if (error instanceof DurachartError) throw error;
    throw new DurachartError(
      'machine_threw',
      `A guard or action threw, so the turn was rolled back: ${messageOf(error)}`,
    );
  }

  #count(): void {
    if (++this.#microsteps <= limits.microstepsPerTurn) return;
    throw new DurachartError(
      'never_rests',
      `The machine took ${limits.microstepsPerTurn} steps in one turn without coming to rest. Look for a loop of "always" transitions or of raised or sent events.`,
    );
  }

  #build(logic: AnyActorLogic, options: object): Actor {
    // The root reports itself from its constructor, before its first state is computed.
    const inspect = ({ actorRef }: { actorRef: unknown }): void => this.#takeOver(actorRef as Actor);
    this.#root = createActor(logic, { ...options, inspect }) as unknown as Actor;
    // With no listener, XState would throw a failed root's error from a timer.
    this.#root.subscribe({ error: () => {} });
    this.#root.on('*', (event: AnyEventObject) => this.#hooks.emitted(event));
    return this.#root;
  }

  #takeOver(root: Actor): void {
    const { system } = root;
    const hooks = this.#hooks;
    hooksBySystem.set(system, hooks);
    system.scheduler = {
      schedule: (
        source: Actor,
        target: Actor,
        event: AnyEventObject,
        delayMs: number,
        name?: string,
      ): void => {
        if (!uids.has(target))
          throw new Error('A delayed event can go only to an actor of the same instance.');
        const machine = isMachine(source.logic) ? source.logic : undefined;
        hooks.schedule({
          owner: adoptedAs(source).uid,
          target: adoptedAs(target).uid,
          event,
          delayMs,
          name,
          machine,
        });
      },
      cancel: (source: Actor, name: string): void => hooks.cancelTimer(adoptedAs(source).uid, name),
      cancelAll: (source: Actor): void => hooks.stopped(adoptedAs(source).uid),
    };
    system._relay = (source, target, event): void => {
      if (target instanceof AbsentActor || (source && this.#live.isDisposed(source))) return;
      if (!uids.has(target)) return target._send(event);
      if (this.#mode === 'turn') {
        this.#count();
        if (!this.#fault) target._send(event);
      } else if (this.#mode !== 'restoring' || !event.type.startsWith('xstate.snapshot.')) {
        hooks.post(source && uids.get(source), adoptedAs(target).uid, event);
      }
    };
    system._sendInspectionEvent = ({ type, actorRef, _transitions = [] }): void => {
      if (type === '@xstate.actor') this.#adopt(actorRef);
      if (type !== '@xstate.microstep') return;
      this.#taken ||= _transitions.some(({ target, actions }) => target !== undefined || actions.length > 0);
      this.#count();
    };
    this.#adopt(root);
  }

  #adopt(actor: Actor): void {
    const { logic, options, _actorScope: scope } = actor;
    const uid = (options.snapshot && uids.get(options.snapshot)) ?? this.#hooks.nextId();
    const kind = kindOf(logic);
    uids.set(actor, uid);
    this.#actors.set(uid, actor);
    adopted.set(actor, { uid, kind, logic });
    guardListeners(actor, () => this.#mode === 'idle' && !this.#live.running, this.#hooks.afterCommit);
    if (options.id === undefined) {
      // XState's own ids come from a counter that starts again with each process.
      actor.id = scope.id = `x:${uid}`;
      this.#unnamed.push(actor);
    }
    if (kind === 'promise' || kind === 'workflow') actor.logic = this.#asTask(logic, uid, kind);
    if (kind === 'live') actor.logic = this.#live.wrap(logic, actor);

    const { stopChild } = scope;
    scope.stopChild = (child): void => (child instanceof AbsentActor ? undefined : stopChild(child));
    // An actor that fails by the rules of statecharts is given a failed snapshot first. Any other way of
    // reaching `_error` is code that threw.
    let failed = false;
    const { update, _error } = actor;
    actor.update = (snapshot, event): void => {
      failed = snapshot.status === 'error';
      update.call(actor, this.#withUnnamed(actor, snapshot), event);
    };
    actor._error = (error): void => {
      if (failed) _error.call(actor, error);
      else this.#fault ??= { error };
    };
  }

  /** `spawnChild` files every child that has no id under the one key "undefined". */
  #withUnnamed(parent: Actor, snapshot: Snapshot): Snapshot {
    if (!this.#unnamed.some((actor) => actor._parent === parent)) return snapshot;
    const { undefined: _misfiled, ...children } = snapshot.children ?? {};
    for (const actor of this.#unnamed) {
      if (actor._parent === parent && actor._processingStatus !== STOPPED) children[actor.id] = actor;
    }
    this.#unnamed = this.#unnamed.filter((actor) => actor._parent !== parent);
    return { ...snapshot, children };
  }

  #asTask(logic: AnyActorLogic, uid: number, kind: ActorKind): AnyActorLogic {
    return {
      ...logic,
      start: (): void => {
        if (this.#mode === 'turn') this.#hooks.startTask(this.taskActor(uid));
      },
      transition: (snapshot, event: AnyEventObject, scope): unknown => {
        if (kind === 'workflow' && !event.type.startsWith('xstate.')) this.#hooks.offer(uid, event);
        return logic.transition(snapshot, event, scope);
      },
    };
  }
}
