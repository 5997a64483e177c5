import { LEDGER, type Action, type Machine, type Name, type Operation, type Program } from '../program.ts';
import { drawChart } from './charts.ts';
import type { Choices, Table } from './choices.ts';
import { drawBody } from './operations.ts';

/** Work that fails until an operator retries it: alone, side by side, or with something done about it. */
function outage(dice: Choices): Operation {
  const step: Operation = { kind: 'step', fails: 'outage' };
  const lasting: Operation = { kind: 'step', fails: 'terminal' };
  const other = (): Operation => dice.pick([step, { kind: 'step' }, { kind: 'step', takesMs: 100 }]);
  const handler = { body: [dice.pick<Operation>([{ kind: 'post' }, { kind: 'post' }, { kind: 'step' }])] };
  const branches = [{ body: [step] }, ...dice.several(1, 2, () => ({ body: [other()] }))];
  return dice.pick<Operation>([
    step,
    { kind: 'parallel', branches, throwsIfFailed: true, toleratedFailureCount: dice.maybe(0.2, 1) },
    { kind: 'all', branches },
    { kind: 'try', body: [dice.pick([step, lasting, lasting])], handler, rethrows: true },
    { kind: 'child', body: [{ kind: 'repeat', times: dice.between(1, 12), body: [{ kind: 'step' }] }, step] },
  ]);
}

function drawMachine(dice: Choices, name: Name, others: Name[], hasOutage: boolean): Machine {
  const options = {
    historyLimit: dice.maybe(0.25, 2, 4, 8),
    retentionMs: dice.maybe(0.15, 100, 1000),
    executionTimeoutMs: dice.maybe(0.12, 200, 1000),
    publishesChanges: dice.maybe(0.15, true),
  };
  if (dice.chance(0.3)) {
    const chart = drawChart(dice, name, 1);
    if (hasOutage) chart.children.push({ kind: 'step', outage: true, takesMs: dice.maybe(0.5, 100) });
    chart.handlers[0]?.deeds.push({ kind: 'post' });
    return { ...chart, ...options };
  }
  const mix = { steps: 3, oddSteps: 0, time: 3, events: 1, gaps: 0, nesting: 1, instances: 6, others };
  const body = drawBody(dice, mix, 3);
  // Waits that begin at once and last, so that the operator meets them.
  if (dice.chance(0.4)) body.unshift({ kind: 'sleep', ms: 1000 });
  else if (others.length > 0 && dice.chance(0.6))
    body.unshift({
      kind: 'try',
      body: [{ kind: dice.pick(['call', 'attach'] as const), to: dice.pick(others) }],
    });
  if (hasOutage) body.splice(dice.pick([0, 0, 0, 1]), 0, outage(dice));
  return { kind: 'workflow', name, hosted: dice.maybe(0.2, true), body, ...options };
}

function drawActions(dice: Choices, names: Name[], hasOutage: boolean): Action[] {
  const on = dice.pick(names);
  const send = (): Action => ({ kind: 'send', on, type: dice.eventType() });
  const advance = (): Action => ({ kind: 'advance', ms: dice.delayMs() });
  const posting: Action = { kind: 'send', on, type: 'ALPHA' };
  const meanwhile = (): Action[] => dice.pick([[], [advance()], [posting], [posting, advance()]]);
  const ending = (name: Name): Action => ({
    kind: dice.pick(['cancel', 'terminate', 'delete', 'delete', 'discard'] as const),
    on: name,
  });
  const restore = (): Action[] => [
    { kind: 'export', on },
    ...meanwhile(),
    ...dice.several(0, 1, (): Action => ({ kind: 'terminate', on })),
    { kind: 'delete', on },
    { kind: 'import', on: dice.pick([on, on, `${on}2`]) },
    ...meanwhile(),
  ];
  const changes = ['migration', 'migration', 'throwing provide', 'one more random'] as const;
  const actions: Table<Action[]> = [
    [6, () => [advance()]],
    [4, () => [send()]],
    [4, () => [ending(on)]],
    [2, () => [{ kind: 'pause', on }, ...names.filter((name) => name !== on).map(ending)]],
    [1, () => [{ kind: 'together', script: names.map(ending) }]],
    [2, () => [{ kind: 'pause', on: dice.pick([...names, LEDGER]) }]],
    [hasOutage ? 6 : 1, () => [advance(), { kind: 'retry', on: hasOutage ? 'a' : on }]],
    [4, () => [{ kind: dice.pick(['resume', 'fireTimer', 'patch', 'create', 'look'] as const), on }]],
    [4, restore],
    [3, () => [{ kind: 'deploy', change: dice.maybe(0.85, ...changes) }]],
  ];
  return dice.from(actions);
}

/** Instances that call, attach and send to each other, and an operator who does all that one can. */
export function drawLifecycleProgram(dice: Choices): Program {
  const names = ['a', 'b', 'c'].slice(0, dice.pick([1, 2, 2, 2, 3]));
  const hasOutage = dice.chance(0.25);
  const repair: Action[] = [
    { kind: 'advance', ms: 200 },
    { kind: 'retry', on: 'a' },
  ];
  const created = names.filter((name) => name === 'a' || dice.chance(0.75));
  const others = (name: Name): Name[] => names.filter((each) => each !== name || dice.chance(0.15));
  return {
    machines: names.map((name) => drawMachine(dice, name, others(name), hasOutage && name === 'a')),
    script: [
      ...created.toReversed().map((on): Action => ({ kind: 'create', on })),
      ...(hasOutage && dice.chance(0.6) ? repair : []),
      ...dice.several(1, 4, () => drawActions(dice, names, hasOutage)).flat(),
    ],
    deletesAtOnce: dice.maybe(0.5, true),
  };
}
