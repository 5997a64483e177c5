import type { Action, Program } from '../program.ts';
import type { Choices, Table } from './choices.ts';
import { drawBody, type Mix } from './operations.ts';

/** One workflow, from every operation, and what may happen to it while it runs. */
export function drawWorkflowProgram(dice: Choices): Program {
  const mix: Mix = {
    steps: dice.pick([2, 6]),
    oddSteps: dice.pick([0, 0, 3]),
    time: dice.pick([1, 3]),
    events: dice.pick([0, 0, 2, 8]),
    gaps: dice.pick([0, 0, 4]),
    nesting: dice.pick([0, 2, 4]),
    instances: dice.pick([0, 0, 1]),
    others: [],
  };
  const on = 'a';
  const send = (): Action => dice.send(on);
  const advance = (): Action => ({ kind: 'advance', ms: dice.delayMs() });
  const pause = (): Action[] => [{ kind: 'pause', on }, advance(), { kind: 'resume', on }];
  const actions: Table<Action[]> = [
    [8, () => [advance()]],
    [2 * mix.events, () => [send()]],
    [mix.events, () => [{ kind: 'together', script: dice.several(2, 4, send) }]],
    [2, () => [{ kind: 'answer', on, how: dice.maybe(0.4, 'reject', 'heartbeat') }]],
    [2, pause],
    [1, () => [{ kind: dice.pick(['cancel', 'cancel', 'fireTimer', 'retry'] as const), on }]],
    [1, () => [{ kind: 'deploy', change: dice.maybe(0.8, 'one more random', 'one more uuid') }]],
  ];
  const hosted = dice.maybe(0.35, true);
  const hostTakes = hosted && dice.maybe(0.6, dice.eventType());
  const body = drawBody(dice, mix, 5);
  const script = dice.several(0, 5, () => dice.from(actions)).flat();
  // Events come before their waits, a pause comes while the first steps run, and the undo steps get to run.
  if (mix.events > 2 && dice.chance(0.6)) {
    body.unshift({ kind: 'sleep', ms: 100 });
    script.unshift(...dice.several(2, 4, send));
  }
  if (mix.oddSteps > 0 && dice.chance(0.3)) {
    body.unshift({ kind: 'try', body: [{ kind: 'step', takesMs: 10, fails: dice.maybe(0.6, 'subclass') }] });
    script.unshift(...pause());
  }
  if (mix.oddSteps > 0 && dice.chance(0.1)) {
    body.unshift({ kind: 'step', value: 'registered' }, { kind: 'sleep', ms: 100 });
    script.unshift(...dice.withoutSerializer([advance()]));
  }
  if (dice.chance(0.15)) body.push({ kind: 'throw' });
  return {
    machines: [{ kind: 'workflow', name: on, hosted, hostTakes, body }],
    script: [{ kind: 'create', on }, ...script],
  };
}
