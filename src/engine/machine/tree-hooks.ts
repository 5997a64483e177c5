import type { AnyActorLogic, AnyEventObject, AnyStateMachine } from 'xstate';
import type { ActorKind } from '../../core/chart.ts';

/** What running actors need of the engine. They start no timer and no work themselves. */

/** An actor whose work runs outside turns. `sources` leads from the root's logic to its own. */
export interface TaskActor {
  uid: number;
  id: string;
  kind: ActorKind;
  logic: AnyActorLogic;
  sources: string[];
  input: unknown;
  /** Runs a promise actor's function. */
  call(input: unknown, signal: AbortSignal): unknown;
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

export const hooksBySystem = new WeakMap<object, TreeHooks>();

/** For actions, which know only their actor's system. */
export function hooksOf(system: object): TreeHooks | undefined {
  return hooksBySystem.get(system);
}
