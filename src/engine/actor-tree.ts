import {
  createActor,
  type AnyActorLogic,
  type AnyActorRef,
  type AnyEventObject,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  type AnyStateNode,
} from 'xstate';
import { compact } from './codec.ts';
import { actorSource, isMachine, kindOf, nodeAt } from './definition.ts';
import { DurachartError, messageOf } from './errors.ts';
import { limits } from './limits.ts';
import { AbsentActor, uids, walkStored, type ActorKind, type StoredActor } from './stored-actor.ts';

/**
 * XState's own actors, run so that nothing escapes a turn. Every use of XState's internals is in this file:
 * `Internals` lists them, and test/engine/xstate-internals.test.ts fails when one of them changes.
 */
interface Internals {
  id: string;
  logic: AnyActorLogic;
  src: unknown;
  systemId?: string;
  options: { id?: string; snapshot?: object };
  system: {
    scheduler: object;
    _relay(source: Actor | undefined, target: Actor, event: AnyEventObject): void;
    _sendInspectionEvent(event: Inspected): void;
  };
  _parent?: Actor;
  _syncSnapshot?: boolean;
  _snapshot: Snapshot;
  _processingStatus: number;
  _actorScope: Scope;
  _send(event: AnyEventObject): void;
  _stop(): void;
  _error(error: unknown): void;
  update(snapshot: Snapshot, event: AnyEventObject): void;
}

type Actor = Internals & Pick<AnyActorRef, 'start' | 'subscribe' | 'on'>;
type Scope = Parameters<AnyActorLogic['transition']>[2];
type Snapshot = StoredActor['snapshot'] & {
  children?: Record<string, Actor | undefined>;
  historyValue?: Record<string, AnyStateNode[]>;
  tags?: Set<string>;
  _nodes?: AnyStateNode[];
};
type Inspected = { type: string; actorRef: Actor; _transitions?: { target?: unknown; actions: unknown[] }[] };

const RUNNING = 1;
const STOPPED = 2;
const STOP = 'xstate.stop';
const FAIL = 'xstate.durachart.fail';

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

/** What the actors ask for, in place of doing it. */
export interface TreeHooks {
  nextId(): number;
  schedule(
    owner: number,
    target: number,
    event: AnyEventObject,
    delayMs: number,
    name?: string,
    machine?: AnyStateMachine,
  ): void;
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

export class ActorTree {
  /** Whether any actor has run since `persist`. */
  touched = false;
  readonly #hooks: TreeHooks;
  #root!: Actor;
  #actors = new Map<number, Actor>();
  /** Each actor's kind, and its logic as the user made it. */
  readonly #originals = new WeakMap<Actor, { kind: ActorKind; logic: AnyActorLogic }>();
  readonly #disposers = new Map<Actor, () => void>();
  readonly #disposed = new WeakSet<Actor>();
  #unnamed: Actor[] = [];
  #mode: 'idle' | 'turn' | 'restoring' | 'dropped' = 'idle';
  #fault?: { error: unknown };
  #microsteps = 0;
  #taken = false;

  constructor(hooks: TreeHooks) {
    this.#hooks = hooks;
  }

  get snapshot(): Snapshot {
    return this.#root._snapshot;
  }

  get rootUid(): number {
    return uids.get(this.#root)!;
  }

  /** A promise or workflow at the root has no transitions. */
  get takesEvents(): boolean {
    const { kind } = this.#originals.get(this.#root)!;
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
    this.#build(logic, { id, snapshot: this.#persistedSnapshot(logic, stored) });
    for (const [{ uid, snapshot }] of walkStored(withActors())) {
      const live = this.#actors.get(uid)!._snapshot;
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
    const actor = this.#actors.get(uid)!;
    this.#taken = this.#originals.get(actor)!.kind !== 'machine';
    this.#run(() => actor._send(event));
    return this.#taken;
  }

  /** Ends a promise's, step's or workflow's actor. */
  settle(uid: number, outcome: { value: unknown } | { error: unknown }): void {
    const failed = 'error' in outcome;
    this.send(uid, {
      type: `xstate.promise.${failed ? 'reject' : 'resolve'}`,
      data: failed ? outcome.error : outcome.value,
    });
  }

  taskActor(uid: number): TaskActor {
    const actor = this.#actors.get(uid)!;
    const { kind, logic } = this.#originals.get(actor)!;
    const { input } = actor._snapshot;
    const { system, self, emit } = actor._actorScope;
    const sources: string[] = [];
    for (let each = actor; each._parent; each = each._parent) sources.unshift(this.#sourceOf(each));
    const call = (signal: AbortSignal): unknown =>
      (logic.config as (args: object) => unknown)({ input, system, self, emit, signal });
    return { uid, id: actor.id, kind, logic, sources, input, call };
  }

  /** Also stops actors that their parent has lost, as when a new child took the same id. */
  persist(): StoredActor {
    const before = this.#actors;
    this.#actors = new Map();
    const stored = this.#store(this.#root);
    for (const [uid, actor] of before) {
      if (!this.#actors.has(uid) && actor._processingStatus === RUNNING) this.#run(() => actor._stop());
    }
    this.touched = false;
    return stored;
  }

  /** The actors are no longer the instance's state. Callbacks and observables are disposed of. */
  drop(): void {
    this.#mode = 'dropped';
    for (const actor of this.#disposers.keys()) this.#dispose(actor);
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
        hooks.schedule(uids.get(source)!, uids.get(target)!, event, delayMs, name, machine);
      },
      cancel: (source: Actor, name: string): void => hooks.cancelTimer(uids.get(source)!, name),
      cancelAll: (source: Actor): void => hooks.stopped(uids.get(source)!),
    };
    system._relay = (source, target, event): void => {
      if (target instanceof AbsentActor || (source && this.#disposed.has(source))) return;
      if (!uids.has(target)) return target._send(event);
      if (this.#mode === 'turn') {
        this.#count();
        if (!this.#fault) target._send(event);
      } else if (this.#mode !== 'restoring' || !event.type.startsWith('xstate.snapshot.')) {
        hooks.post(source && uids.get(source), uids.get(target)!, event);
      }
    };
    system._sendInspectionEvent = ({ type, actorRef, _transitions }): void => {
      if (type === '@xstate.actor') this.#adopt(actorRef);
      if (type !== '@xstate.microstep') return;
      this.#taken ||= _transitions!.some(({ target, actions }) => target !== undefined || actions.length > 0);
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
    this.#originals.set(actor, { kind, logic });
    if (options.id === undefined) {
      // XState's own ids come from a counter that starts again with each process.
      actor.id = scope.id = `x:${uid}`;
      this.#unnamed.push(actor);
    }
    if (kind === 'promise' || kind === 'workflow') actor.logic = this.#asTask(logic, uid, kind);
    if (kind === 'live') actor.logic = this.#asLive(logic, actor);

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

  /** A callback or observable starts, hears events and stops after the commit. Its failure is a later turn. */
  #asLive(logic: AnyActorLogic, actor: Actor): AnyActorLogic {
    const scope = actor._actorScope;
    const later = (effect: () => void): void =>
      this.#hooks.afterCommit(() => {
        try {
          if (this.#mode !== 'dropped') effect();
        } catch (error) {
          actor.system._relay(actor, actor, { type: FAIL, error });
        }
      });
    return {
      ...logic,
      start: (snapshot): void =>
        later(() => {
          const started = { ...snapshot };
          this.#disposers.set(actor, () => logic.transition(started, { type: STOP }, scope));
          logic.start!(started, scope);
        }),
      transition: (snapshot, event: AnyEventObject): unknown => {
        if (event.type === STOP || event.type === FAIL) {
          later(() => this.#dispose(actor));
          return { ...snapshot, status: event.type === STOP ? 'stopped' : 'error', error: event.error };
        }
        if (!event.type.startsWith('xstate.observable.')) {
          later(() => logic.transition(snapshot, event, scope));
          return snapshot;
        }
        const next = logic.transition(snapshot, event, scope);
        if (next.status !== 'active') later(() => this.#dispose(actor));
        return next;
      },
    };
  }

  #dispose(actor: Actor): void {
    const dispose = this.#disposers.get(actor);
    this.#disposers.delete(actor);
    this.#disposed.add(actor);
    try {
      dispose?.();
    } catch {
      // The actor has already ended, so its clean-up has nobody to report to.
    }
  }

  #sourceOf({ id, src, _parent }: Actor): string {
    if (typeof src === 'string') return src;
    const { actors } = (_parent!.logic as AnyStateMachine).implementations;
    const name = Object.keys(actors).find((key) => actors[key] === src);
    if (name !== undefined) return name;
    throw new DurachartError(
      'not_storable',
      `The actor "${id}" was spawned from logic that has no name, so it could not be found after a restart. Name it in setup({ actors }).`,
    );
  }

  #store(actor: Actor): StoredActor {
    const uid = uids.get(actor)!;
    const { kind, logic } = this.#originals.get(actor)!;
    const { status, value, context, output, error, children, historyValue, tags } = actor._snapshot;
    const snapshot =
      kind === 'machine'
        ? { status, value, context, output, error }
        : logic.getPersistedSnapshot(actor._snapshot);
    const stored: StoredActor = { uid, kind, snapshot: compact(snapshot) };
    this.#actors.set(uid, actor);
    if (actor._parent) {
      Object.assign(stored, { id: actor.id, src: this.#sourceOf(actor) });
      for (const node of actor._parent._snapshot._nodes!) {
        const index = node.invoke.findIndex(({ id, src }) => id === actor.id && src === actor.src);
        if (index >= 0) stored.invoke = { state: node.path, index };
      }
    }
    if (kind === 'machine' && tags!.size > 0) stored.tags = [...tags!];
    if (status !== 'active') return stored;
    if (actor.systemId) stored.systemId = actor.systemId;
    if (actor._syncSnapshot) stored.syncSnapshot = true;
    if (kind !== 'machine') return stored;
    for (const [id, nodes] of Object.entries(historyValue!)) {
      const { path } = (logic as unknown as { idMap: Map<string, AnyStateNode> }).idMap.get(id)!;
      (stored.history ??= []).push([path, nodes.map((node) => node.path)]);
    }
    for (const child of Object.values(children!)) {
      const neverRan = child?._snapshot.status === 'active' && child._processingStatus !== RUNNING;
      if (child && !neverRan) (stored.children ??= []).push(this.#store(child));
    }
    return stored;
  }

  /** The form that XState restores from. Contexts are put in afterwards, since XState would rewrite them. */
  #persistedSnapshot(logic: AnyActorLogic, { uid, snapshot, history, children }: StoredActor): object {
    const persisted: Partial<AnyMachineSnapshot> & object = {
      output: undefined,
      error: undefined,
      ...snapshot,
    } as object;
    uids.set(persisted, uid);
    if (!isMachine(logic)) return persisted;
    const historyValue = (history ?? []).map(([path, states]) => [
      nodeAt(logic, path)!.id,
      states.map((state) => nodeAt(logic, state)),
    ]);
    const restored = (children ?? []).map((child) => {
      const { src, systemId, syncSnapshot } = child;
      return [
        child.id,
        { src, systemId, syncSnapshot, snapshot: this.#persistedSnapshot(actorSource(logic, src!)!, child) },
      ];
    });
    return Object.assign(persisted, {
      context: {},
      historyValue: Object.fromEntries(historyValue),
      children: Object.fromEntries(restored),
    });
  }
}
