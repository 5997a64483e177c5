import type { AnyActorLogic, AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';
import type { ActorKind } from '../../core/chart.ts';
import { actorSource, delaysOf, isInlineSource, isMachine, kindOf } from '../../engine/machine/definition.ts';
import { codeFor } from '../../engine/versions.ts';
import { definitionOf, type TestMachine } from '../machines.ts';

export const DESCRIPTION_FORMAT = 1;

export interface InvokeDescription {
  id: string;
  src: string;
  /** The state is left as soon as the actor is done. */
  awaited?: true;
}

export interface StateDescription {
  type: AnyStateNode['type'];
  /** The delays, in XState's order. */
  after?: string[];
  /** It is left as soon as it has reached its end. */
  awaited?: true;
  always?: true;
  deep?: true;
  invoke?: InvokeDescription[];
  /** It is left in the turn that enters it, so no instance is stored in it. */
  transient?: true;
  states?: Record<string, StateDescription>;
}

export interface LogicDescription {
  kind: ActorKind;
  /** A machine that is among its own ancestors has none: they describe it. */
  root?: StateDescription;
  actors?: Record<string, LogicDescription>;
}

/** What stored instances of one version can depend on. It holds no code, guards or actions. */
export interface MachineDescription extends LogicDescription {
  format: number;
  version: string;
}

function sorted<T>(entries: [string, T][]): Record<string, T> | undefined {
  return entries.length > 0 ? Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1))) : undefined;
}

function isBelow(node: AnyStateNode | undefined, ancestor: AnyStateNode): boolean {
  return node !== undefined && (node === ancestor || isBelow(node.parent, ancestor));
}

/** Whether one of these is sure to be taken, and each that may be leads out of `node`. */
function surelyLeave(node: AnyStateNode, transitions: readonly AnyTransitionDefinition[] = []): boolean {
  const last = transitions.findIndex(({ guard }) => guard === undefined);
  const leaves = ({ target }: AnyTransitionDefinition): boolean =>
    !!target?.length && target.every((each) => !isBelow(each, node) && !isBelow(node, each));
  return last >= 0 && transitions.slice(0, last + 1).every(leaves);
}

export function isLeftWhenDone(node: AnyStateNode): boolean {
  return surelyLeave(node, node.transitions.get(`xstate.done.state.${node.id}`));
}

function describeState(node: AnyStateNode): StateDescription {
  const after = delaysOf(node);
  const invoke = node.invoke.map(({ id, src }) => ({
    id,
    src: src as string,
    awaited: surelyLeave(node, node.transitions.get(`xstate.done.actor.${id}`)) || undefined,
  }));
  return {
    type: node.type,
    after: after.length > 0 ? after : undefined,
    awaited: isLeftWhenDone(node) || undefined,
    always: node.always?.length ? true : undefined,
    deep: node.history === 'deep' || undefined,
    invoke: invoke.length > 0 ? invoke : undefined,
    transient: surelyLeave(node, node.always) || undefined,
    states: sorted(Object.entries(node.states).map(([key, state]) => [key, describeState(state)])),
  };
}

function inlineSources(node: AnyStateNode): string[] {
  const own = node.invoke.map(({ src }) => src as string).filter(isInlineSource);
  return [...own, ...Object.values(node.states).flatMap(inlineSources)];
}

function describeLogic(logic: AnyActorLogic, above: AnyStateMachine[]): LogicDescription {
  if (!isMachine(logic) || above.includes(logic)) return { kind: kindOf(logic) };
  const sources = [...Object.keys(logic.implementations.actors), ...inlineSources(logic.root)];
  const actors = sources.flatMap((src): [string, LogicDescription][] => {
    const child = actorSource(logic, src);
    return child ? [[src, describeLogic(child, [...above, logic])]] : [];
  });
  return { kind: 'machine', root: describeState(logic.root), actors: sorted(actors) };
}

/**
 * Describes the current version as JSON, to commit and to give to `checkUpgrade` later. The same machine
 * always gives the same text. `env` is what the option `provide` is called with.
 *
 * @example
 * writeFileSync('versions/order-1.json', JSON.stringify(describeMachine(Order), null, 2));
 */
export function describeMachine(
  machine: TestMachine,
  { env = {} }: { env?: object } = {},
): MachineDescription {
  const definition = definitionOf(machine);
  const { logic, version, fault } = codeFor(definition.logic, definition.options, env);
  if (fault) throw fault.error;
  const description = { format: DESCRIPTION_FORMAT, version, ...describeLogic(logic, []) };
  return JSON.parse(JSON.stringify(description)) as MachineDescription;
}
