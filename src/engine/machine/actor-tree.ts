import { createActor, type AnyActorLogic, type AnyEventObject, type AnyStateNode } from 'xstate';
import type { ActorKind } from '../../core/chart.ts';
import { DurachartError, hasCode, messageOf } from '../../core/errors.ts';
import { limits } from '../../core/limits.ts';
import type { Log } from '../../core/log.ts';
import {
  AbsentActor,
  encodeWithActors,
  uids,
  walkStored,
  type StoredActor,
} from '../storage/stored-actor.ts';
import { persistedSnapshot, sourceOf, store } from './actor-storage.ts';
import { isMachine, kindOf } from './definition.ts';
import {
  encodeWithDeparted,
  hasFinished,
  letGoOfUnreferred,
  withholdUnstorable,
  withWithheld,
} from './finished-actors.ts';
import { copyFirstState } from './first-state.ts';
import { inspectSystem, type Inspector } from './inspection.ts';
import {
  adopted,
  adoptedAs,
  RUNNING,
  STOPPED,
  type Actor,
  type Inspected,
  type Snapshot,
} from './internals.ts';
import { LiveActors } from './live-actors.ts';
import { guardListeners, succeed } from './outside-references.ts';
import { hooksBySystem, type TaskActor, type TreeHooks } from './tree-hooks.ts';

export interface TreeOptions {
  errors?: 'rollback' | 'xstate';
  systemId?: string;
  inspect?: Inspector;
}

/** XState's own actors, run so that nothing escapes a turn. */
export class ActorTree {
  /** Whether any actor has run since `persist`. */
  touched = false;
  readonly #hooks: TreeHooks;
  readonly #options: TreeOptions;
  readonly #log: Log;
  #root!: Actor;
  #actors = new Map<number, Actor>();
  readonly #departed = new Map<number, AbsentActor>();
  readonly #live: LiveActors;
  #unnamed: Actor[] = [];
  #mode: 'idle' | 'turn' | 'restoring' = 'idle';
  #fault?: { error: unknown };
  /** What children have thrown in this run, and failed with. */
  readonly #thrown = new Set<unknown>();
  #microsteps = 0;
  #taken = false;

  constructor(hooks: TreeHooks, options: TreeOptions, log: Log) {
    this.#hooks = hooks;
    this.#options = options;
    this.#log = log;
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

  /** Whether it has, or has had, a callback or an observable. */
  get hasLiveActors(): boolean {
    return this.#live.any;
  }

  find = (uid: number): object | undefined => this.#actors.get(uid) ?? this.#departed.get(uid);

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
    for (const { uid, id } of stored.departed ?? []) this.#departed.set(uid, new AbsentActor(uid, id));
    const root = withActors();
    for (const each of root.departed ?? []) this.#departed.get(each.uid)?.endedWith(withWithheld(each));
    for (const [each] of walkStored(root)) {
      const actor = this.#actor(each.uid);
      const [live, snapshot] = [actor._snapshot, withWithheld(each)];
      if (live.status !== snapshot.status) throw live.error;
      for (const key of ['context', 'input', 'output', 'error'] as const)
        if (key in snapshot && key in live) live[key] = snapshot[key];
      // XState would leave it as not yet started, and never tell a listener of its end.
      if (actor._parent && live.status !== 'active') actor._processingStatus = STOPPED;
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
    this.#run(() => this.#deliver(undefined, actor, event));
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
    const call = (given: unknown, signal: AbortSignal): unknown =>
      (logic.config as (args: object) => unknown)({ input: given, system, self, emit, signal });
    return { uid, id: actor.id, kind, logic, sources, input, call };
  }

  /** The actors as they are to be stored, and their text. */
  persist(): { root: StoredActor; text: string } {
    const finished = [...this.#actors.values()].filter(
      (actor) => actor._parent && hasFinished(actor._snapshot),
    );
    for (const child of finished) withholdUnstorable(child);
    let stored = this.#encode();
    const kept = finished.filter((child) => this.#actors.has(adoptedAs(child).uid));
    if (letGoOfUnreferred(kept, stored.text)) stored = this.#encode();
    const absent = [...stored.referred].filter((actor) => !this.#actors.has(uids.get(actor) ?? 0));
    return { root: stored.root, text: encodeWithDeparted(stored.root, absent) ?? stored.text };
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

  /** Also stops actors that their parent has lost, as when a new child took the same id. */
  #encode(): { root: StoredActor; text: string; referred: Set<object> } {
    const before = this.#actors;
    this.#actors = new Map();
    const root = store(this.#root, this.#actors, {});
    for (const [uid, actor] of before) {
      if (!this.#actors.has(uid) && actor._processingStatus === RUNNING) this.#run(() => actor._stop());
    }
    this.touched = false;
    const referred = new Set<object>();
    return { root, referred, text: encodeWithActors(root, 'The state', { log: this.#log, referred }) };
  }

  #actor(uid: number): Actor {
    const actor = this.#actors.get(uid);
    if (!actor) throw new Error(`The instance has no actor ${uid}.`);
    return actor;
  }

  #run(work: () => void): void {
    this.#mode = 'turn';
    this.#microsteps = 0;
    this.#thrown.clear();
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
    const inspect = ({ actorRef }: { actorRef: unknown }): void => {
      if (this.#actors.size === 0) this.#takeOver(actorRef as Actor);
    };
    this.#root = createActor(logic, {
      ...options,
      inspect,
      systemId: this.#options.systemId,
    }) as unknown as Actor;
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
        if (!this.#fault) this.#deliver(source, target, event);
      } else if (this.#mode !== 'restoring' || !event.type.startsWith('xstate.snapshot.')) {
        hooks.post(source && uids.get(source), adoptedAs(target).uid, event);
      }
    };
    inspectSystem(system, (event) => this.#inspected(event), this.#log);
    if (this.#options.inspect) system.inspect(this.#options.inspect);
    this.#adopt(root);
  }

  #inspected({ type, actorRef, _transitions = [] }: Inspected): void {
    if (type === '@xstate.actor') this.#adopt(actorRef);
    if (type !== '@xstate.microstep') return;
    this.#taken ||= _transitions.some(({ target, actions }) => target !== undefined || actions.length > 0);
    this.#count();
  }

  #deliver(sourceRef: Actor | undefined, actorRef: Actor, event: AnyEventObject): void {
    actorRef.system._sendInspectionEvent({ type: '@xstate.event', sourceRef, actorRef, event });
    actorRef._send(event);
  }

  #adopt(actor: Actor): void {
    const { logic, options, _actorScope: scope } = actor;
    const uid = (options.snapshot && uids.get(options.snapshot)) ?? this.#hooks.nextId();
    const kind = kindOf(logic);
    uids.set(actor, uid);
    this.#actors.set(uid, actor);
    adopted.set(actor, { uid, kind, logic });
    if (!options.snapshot) copyFirstState(actor);
    if (options.id === '__proto__' && actor._parent)
      this.#fault ??= {
        error: new DurachartError(
          'not_storable',
          'XState cannot keep a child with the id "__proto__". Give it another.',
        ),
      };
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
      if (!failed && actor._parent && this.#mayEscalate(error)) this.#thrown.add(error);
      else if (!failed || (!actor._parent && this.#thrown.has(error)))
        return void (this.#fault ??= { error });
      _error.call(actor, error);
    };
  }

  /** The engine's own refusals are about the turn, and are no actor's failure. */
  #mayEscalate(error: unknown): boolean {
    return (
      this.#options.errors === 'xstate' &&
      this.#mode === 'turn' &&
      !hasCode(error, 'never_rests', 'not_storable', 'limit_reached')
    );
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
