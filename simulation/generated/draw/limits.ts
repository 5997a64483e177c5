import { LEDGER, type Action, type Chart, type Child, type Deed, type Program } from '../program.ts';
import type { Choices } from './choices.ts';

/** Programs that go near a limit. Each takes as long as dozens of the others, so they are few. */

const create: Action = { kind: 'create', on: 'a' };

function chart(children: Child[], deeds: Deed[]): Chart {
  return { kind: 'chart', name: 'a', children, states: [], handlers: [{ type: 'ALPHA', deeds }] };
}

function longHistory(dice: Choices): Program {
  const lasting: Child = { kind: 'workflow', body: [{ kind: 'wait', type: 'GAMMA' }] };
  const brief: Deed = { kind: 'spawn', id: 'brief', child: { kind: 'workflow', body: [{ kind: 'step' }] } };
  const machine = chart(dice.chance(0.6) ? [lasting] : [], dice.chance(0.6) ? [brief] : []);
  return {
    machines: [{ ...machine, historyLimit: dice.pick([4, 8]), publishesChanges: dice.maybe(0.5, true) }],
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
      { kind: dice.pick(['terminate', 'delete', 'discard'] as const), on: 'a' },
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

export function drawLimitProgram(dice: Choices): Program {
  return dice.from([
    [6, () => longHistory(dice)],
    [2, () => finishedChildren(dice)],
    [1, () => tooMuchPending(dice)],
    [1, () => manyWatchers(dice)],
  ]);
}
