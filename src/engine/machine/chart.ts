import type { AnyActorLogic, AnyStateNode } from 'xstate';
import type { Chart, ChartState, ChartTransition } from '../../core/chart.ts';
import { compact } from '../../core/codec.ts';
import { isInlineSource, isMachine, kindOf } from './definition.ts';

/** A machine's chart, read from its definition alone. None of its functions is called. */

function describeState(node: AnyStateNode): ChartState {
  const names = new Map(
    node.invoke.map(({ id, src }) => [id, isInlineSource(src as string) ? id : (src as string)]),
  );
  const transitions = [...[...node.transitions.values()].flat(), ...(node.always ?? [])].map(
    (transition): ChartTransition => {
      const { eventType, guard, target = [] } = transition;
      const [, on, id = ''] = /^xstate\.(done|error|snapshot)\.(?:actor\.)?(.*)/s.exec(eventType) ?? [];
      let cause: Pick<ChartTransition, 'on' | 'name'> = {
        on: eventType ? 'event' : 'always',
        name: eventType,
      };
      if ('delay' in transition) cause = { on: 'after', name: String(transition.delay) };
      else if (eventType.startsWith('xstate.done.state.')) cause = { on: 'final', name: '' };
      else if (on) cause = { on: on as 'done', name: names.get(id) ?? id };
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
