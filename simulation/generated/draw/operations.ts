import {
  EVENT_TYPES,
  type BatchPlan,
  type Block,
  type Name,
  type Operation,
  type StepPlan,
} from '../program.ts';
import type { Choices, Table } from './choices.ts';

/** How much of each sort a body has. A program that has much of a few sorts finds more than one with some of all. */
export interface Mix {
  steps: number;
  oddSteps: number;
  time: number;
  events: number;
  gaps: number;
  nesting: number;
  instances: number;
  /** The instances that it may reach. */
  others: Name[];
}

function stepPlan(dice: Choices): StepPlan {
  return {
    failures: dice.maybe(0.25, 1, 1, 2, 5),
    fails: dice.maybe(0.1, 'terminal', 'subclass', 'subclass', 'outage'),
    takesMs: dice.maybe(0.35, 10, 100, 200, 1000),
    retry: dice.maybe(0.3, 'once', 'fixed', 'function'),
    timeoutMs: dice.maybe(0.05, 100, 500),
    atMostOnce: dice.maybe(0.04, true),
  };
}

function batchPlan(dice: Choices): BatchPlan {
  return {
    maxConcurrency: dice.maybe(0.4, 1, 2, 3),
    minSuccessful: dice.maybe(0.25, 1, 1, 2),
    toleratedFailureCount: dice.maybe(0.15, 0, 1, 2),
    toleratedFailurePercent: dice.maybe(0.1, 0, 34, 50, 100),
    throwsIfFailed: dice.maybe(0.4, true),
  };
}

/** Most failures are caught, so that the rest of the body runs too. */
function mostlyCaught(dice: Choices, operation: Operation): Operation {
  return dice.chance(0.7) ? { kind: 'try', body: [operation] } : operation;
}

function steps(dice: Choices): Table<Operation> {
  return [
    [5, () => ({ kind: 'step' })],
    [5, () => mostlyCaught(dice, { kind: 'step', ...stepPlan(dice) })],
    [3, () => ({ kind: 'undo', ...(dice.chance(0.4) && stepPlan(dice)) })],
    [4, () => ({ kind: dice.pick(['uuid', 'uuid', 'random', 'now', 'log'] as const) })],
    [1, () => (dice.chance(0.5) ? { kind: 'throw' } : { kind: 'log' })],
  ];
}

function oddSteps(dice: Choices): Table<Operation> {
  const inside = ['step', 'sleep', 'uuid', 'random', 'compensate'] as const;
  const meddling = (): Operation => ({
    kind: 'step',
    inside: dice.pick(inside),
    late: dice.maybe(0.4, true),
  });
  return [
    [4, () => ({ kind: 'step', value: dice.value() })],
    [2, () => mostlyCaught(dice, { kind: 'step', serializer: dice.pick(['works', 'throws'] as const) })],
    [1, () => mostlyCaught(dice, { kind: 'step', unstorable: true })],
    [2, () => ({ kind: 'undo', unstorable: true })],
    [2, meddling],
    [2, () => ({ kind: 'repeat', body: [meddling(), { kind: 'uuid' }, { kind: 'step' }] })],
    [1, () => mostlyCaught(dice, { kind: 'step', failures: 1, retry: 'no delay' })],
  ];
}

function time(dice: Choices): Table<Operation> {
  const noDelay = (): Operation => ({
    kind: 'noDelay',
    given: dice.maybe(0.75, 'null', 'empty', 'invalid date'),
    until: dice.maybe(0.6, true),
  });
  const callback = (): Operation => ({
    kind: 'callback',
    timeoutMs: dice.maybe(0.8, 200, 1000),
    heartbeatTimeoutMs: dice.maybe(0.2, 100, 500),
    bare: dice.maybe(0.4, true),
  });
  const poll = (): Operation => ({
    kind: 'poll',
    polls: dice.between(1, 3),
    maxAttempts: dice.maybe(0.2, 2),
    timeoutMs: dice.maybe(0.2, 100),
  });
  return [
    [8, () => ({ kind: 'sleep', ms: dice.chance(0.9) ? dice.delayMs() : undefined })],
    [3, () => ({ kind: 'sleep', ms: dice.delayMs(), until: dice.pick(['number', 'date', 'text'] as const) })],
    [1, noDelay],
    [2, () => mostlyCaught(dice, callback())],
    [2, () => mostlyCaught(dice, poll())],
  ];
}

function events(dice: Choices): Table<Operation> {
  const either = (): Operation => ({
    kind: 'either',
    types: dice.pick([['ALPHA', 'BETA'], ['BETA', 'ALPHA'], [...EVENT_TYPES], ['ALPHA']]),
    by: dice.maybe(0.7, 'any', 'parallel', 'parallel', 'list'),
    orSleepMs: dice.maybe(0.3, 100, 1000),
    chained: dice.maybe(0.4, 'computes', 'handles'),
  });
  return [
    [3, () => ({ kind: 'wait', type: dice.eventType() })],
    [3, () => mostlyCaught(dice, { kind: 'wait', type: dice.eventType(), timeoutMs: dice.delayMs() })],
    [2, either],
    [
      3,
      () => ({ kind: 'repeat', times: dice.between(2, 4), body: [either(), ...dice.several(0, 1, pause)] }),
    ],
  ];
  function pause(): Operation {
    return { kind: 'step', takesMs: dice.maybe(0.5, 100) };
  }
}

/** Stretches that take many microtasks and no operation, beside a branch that takes an operation and few. */
function gaps(dice: Choices, anyBlock: () => Block): Table<Operation> {
  const booking: Block = { body: [{ kind: 'uuid' }, { kind: 'step' }, { kind: 'undo' }] };
  const block = (): Block => (dice.chance(0.4) ? booking : anyBlock());
  const gap = (): Operation =>
    dice.chance(0.5)
      ? { kind: 'awaits', count: dice.pick([3, 30, 40, 100, 300, 700]) }
      : { kind: 'map', items: dice.pick([12, 20, 50]), maxConcurrency: dice.pick([1, 1, 2]), body: [] };
  const after = (first: Operation): Block => ({ body: [first, ...block().body] });
  const wide = (): Operation => {
    const items = dice.pick([12, 30, 60]);
    const busyEvery = dice.pick([items - 1, items / 2]);
    return { kind: 'map', items, busyEvery, ...batchPlan(dice), maxConcurrency: 2, ...block() };
  };
  const beside = (): Operation => ({
    kind: dice.pick(['all', 'all', 'race', 'allSettled'] as const),
    branches: [after({ kind: 'step' }), after(gap())],
  });
  return [
    [2, gap],
    [2, wide],
    [3, beside],
  ];
}

function nesting(dice: Choices, block: () => Block): Table<Operation> {
  const branches = (): Block[] => dice.several(2, 3, block);
  const handler = (): Block | undefined => (dice.chance(0.6) ? block() : undefined);
  return [
    [3, () => ({ kind: 'parallel', branches: branches(), ...batchPlan(dice) })],
    [2, () => ({ kind: 'map', items: dice.between(0, 4), ...batchPlan(dice), ...block() })],
    [4, () => ({ kind: dice.pick(['all', 'allSettled', 'race', 'any'] as const), branches: branches() })],
    [1, () => ({ kind: 'child', ...block() })],
    [1, () => ({ kind: 'repeat', times: 2, ...block() })],
    [2, () => ({ kind: 'try', ...block(), handler: handler(), rethrows: dice.maybe(0.4, true) })],
  ];
}

function instances(dice: Choices, others: Name[]): Table<Operation> {
  const reach = (): Operation => ({
    kind: dice.pick(['call', 'call', 'attach', 'attach', 'start'] as const),
    to: dice.pick(others),
  });
  const impatient = (): Operation => ({
    kind: 'parallel',
    minSuccessful: 1,
    branches: [{ body: [reach()] }, { body: [{ kind: 'sleep', ms: dice.delayMs() }] }],
  });
  const delayMs = (): number | undefined => dice.maybe(0.2, 100, 1000);
  const reaching = Math.sign(others.length);
  return [
    [6 * reaching, () => mostlyCaught(dice, reach())],
    [1 * reaching, impatient],
    [
      2 * reaching,
      () => ({ kind: 'send', to: dice.pick(others), type: dice.eventType(), delayMs: delayMs() }),
    ],
    [2, () => ({ kind: 'post', delayMs: delayMs() })],
    [1, () => ({ kind: 'delegate', ms: dice.delayMs() })],
  ];
}

export function drawBody(dice: Choices, mix: Mix, most: number, depth = 0): Operation[] {
  const block = (): Block => ({ body: drawBody(dice, mix, 2, depth + 1) });
  const nests = depth < 2 ? 1 / (depth + 1) : 0;
  const sorts: Table<Table<Operation>> = [
    [mix.steps, () => steps(dice)],
    [mix.oddSteps, () => oddSteps(dice)],
    [mix.time, () => time(dice)],
    [mix.events, () => events(dice)],
    [Math.floor(mix.gaps * nests), () => gaps(dice, block)],
    [Math.floor(mix.nesting * nests), () => nesting(dice, block)],
    [mix.instances, () => instances(dice, mix.others)],
  ];
  return dice.several(depth === 0 ? 2 : 1, most, () => dice.from(dice.from(sorts)));
}
