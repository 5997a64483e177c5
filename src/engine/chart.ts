import type { AnyActorLogic, AnyStateNode } from 'xstate';
import { compact } from './codec.ts';
import { isInlineSource, isMachine, kindOf } from './definition.ts';
import type { ActorKind } from './stored-actor.ts';

export interface ChartTransition {
  /** A caller's event, an `after`, an `always`, the end of an invoked actor, or the end of the state itself. */
  on: 'event' | 'after' | 'always' | 'done' | 'error' | 'snapshot' | 'final';
  /** The event's type, the delay, or the invoked actor's name. */
  name: string;
  /** The guard's name; `guard` if it has none. */
  guard?: string;
  /** Paths of keys from the root. None for a transition that stays where it is. */
  targets: string[][];
}

export interface ChartState {
  key: string;
  type: 'atomic' | 'compound' | 'parallel' | 'final' | 'history';
  initial?: string;
  description?: string;
  tags: string[];
  /** Names of the actors that it invokes. */
  invokes: string[];
  transitions: ChartTransition[];
  states: ChartState[];
}

/** A machine's shape as plain JSON, for drawing. Only a machine has a `root`. */
export interface Chart {
  kind: ActorKind;
  root?: ChartState;
}

function describeState(node: AnyStateNode): ChartState {
  const names = new Map(
    node.invoke.map(({ id, src }) => [id, isInlineSource(src as string) ? id : (src as string)]),
  );
  const transitions = [...[...node.transitions.values()].flat(), ...(node.always ?? [])].map(
    (transition): ChartTransition => {
      const { eventType, guard, target = [] } = transition;
      const [, on, id] = /^xstate\.(done|error|snapshot)\.(?:actor\.)?(.*)/s.exec(eventType) ?? [];
      let cause: Pick<ChartTransition, 'on' | 'name'> = {
        on: eventType ? 'event' : 'always',
        name: eventType,
      };
      if ('delay' in transition) cause = { on: 'after', name: String(transition.delay) };
      else if (eventType.startsWith('xstate.done.state.')) cause = { on: 'final', name: '' };
      else if (on) cause = { on: on as 'done', name: names.get(id!) ?? id! };
      const guardName =
        typeof guard === 'function' ? 'guard' : typeof guard === 'object' ? guard.type : guard;
      return compact({ ...cause, guard: guardName, targets: target.map(({ path }) => path) });
    },
  );
  return compact({
    key: node.key,
    type: node.type,
    initial: node.type === 'compound' ? node.initial.target[0]?.key : undefined,
    description: node.description,
    tags: node.tags,
    invokes: [...names.values()],
    transitions,
    states: Object.values(node.states).map(describeState),
  });
}

export function describeChart(logic: AnyActorLogic): Chart {
  return isMachine(logic) ? { kind: 'machine', root: describeState(logic.root) } : { kind: kindOf(logic) };
}
