import {
  LEDGER,
  type Action,
  type Chart,
  type Child,
  type Deed,
  type Machine,
  type Program,
} from '../program.ts';
import type { Choices } from './choices.ts';

/** Programs that go near a limit. Each takes as long as dozens of the others, so they are few. */

const create: Action = { kind: 'create', on: 'a' };

function chart(children: Child[], deeds: Deed[]): Chart {
  return { kind: 'chart', name: 'a', children, states: [], handlers: [{ type: 'ALPHA', deeds }] };
}

function longHistory(dice: Choices): Program {
  const lasting: Child = { kind: 'workflow', body: [{ kind: 'wait', type: 'GAMMA' }] };
  const brief: Deed = { kind: 'spawn', id: 'brief', child: { kind: 'workflow', body: [{ kind: 'step' }] } };
  const hasWorkflows = dice.chance(0.6);
  const machine = hasWorkflows ? chart([lasting], [brief]) : chart([], []);
  const publishesChanges = dice.maybe(hasWorkflows ? 0.2 : 1, true);
  return {
    machines: [{ ...machine, historyLimit: dice.pick([4, 8]), publishesChanges }],
    script: [create, { kind: 'churn', on: 'a', type: 'ALPHA' }],
  };
}

function finishedChildren(dice: Choices): Program {
  return {
    machines: [chart([], [{ kind: 'spawn', child: { kind: 'bulky' } }])],
    script: [create, ...dice.several(3, 4, (): Action => ({ kind: 'send', on: 'a', type: 'ALPHA' }))],
  };
}

function tooMuchPending(dice: Choices): Program {
  return {
    machines: [chart([{ kind: 'feed' }], [])],
    script: [
      create,
      { kind: 'pause', on: LEDGER },
      { kind: 'flood', on: 'a' },
      { kind: dice.pick(['terminate', 'discard'] as const), on: 'a' },
    ],
  };
}

function manyWatchers(dice: Choices): Program {
  const ending = dice.several(0, 1, (): Action => ({ kind: 'terminate', on: 'a' }));
  return {
    machines: [
      { kind: 'workflow', name: 'a', body: [{ kind: 'sleep', ms: 1000 }, { kind: 'bulk' }] },
      {
        kind: 'workflow',
        name: 'b',
        body: [{ kind: 'map', items: 10, body: [{ kind: 'attach', to: 'a' }] }],
      },
    ],
    script: [create, { kind: 'create', on: 'b' }, { kind: 'advance', ms: 1000 }, ...ending],
  };
}

function largeResult(dice: Choices): Program {
  const step = { kind: 'step', value: 'many bytes' } as const;
  const workflow: Machine = { kind: 'workflow', name: 'a', body: [step, { kind: 'sleep', ms: 100 }] };
  return { machines: [dice.chance(0.7) ? workflow : chart([step], [])], script: [create] };
}

/** They take turns, so that a few thousand programs meet them all. */
export function drawLimitProgram(dice: Choices, round: number): Program {
  const others = [finishedChildren, tooMuchPending, largeResult, manyWatchers];
  const other = round % 2 === 0 ? others[(round / 2) % others.length] : undefined;
  return (other ?? longHistory)(dice);
}
