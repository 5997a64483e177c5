import {
  EVENT_TYPES,
  type Action,
  type Chart,
  type Child,
  type Deed,
  type EventType,
  type Handler,
  type Name,
  type Program,
} from '../program.ts';
import type { Choices, Table } from './choices.ts';
import { drawBody } from './operations.ts';

const ODD_IDS = [
  'plain',
  '__proto__',
  '__proto__',
  'constructor',
  'toString',
  'a.b',
  'a/b',
  '0',
  'tab\there',
];

/** Children that never fail, and so need no `onError`. */
function spawnable(dice: Choices): Table<Child> {
  const step = (): Child => ({
    kind: 'step',
    failures: dice.maybe(0.5, 1, 2),
    takesMs: dice.maybe(0.3, 100, 1000),
    mutates: dice.maybe(0.3, true),
    value: dice.maybe(0.3, dice.value()),
  });
  return [
    [5, step],
    [2, () => ({ kind: 'promise', value: dice.value() })],
    [1, () => ({ kind: 'unread', step: dice.maybe(0.4, true), hasOnDone: dice.maybe(0.5, true) })],
    [1, () => ({ kind: 'workflow', body: [{ kind: 'step' }, { kind: 'sleep', ms: dice.delayMs() }] })],
  ];
}

function drawChild(dice: Choices, mayThrow: boolean): Child {
  const mix = { steps: 6, oddSteps: 0, time: 3, events: 0, gaps: 1, nesting: 1, instances: 0, others: [] };
  const partsMs = (): number[] => dice.several(1, 3, () => dice.delayMs());
  return dice.from<Child>([
    ...spawnable(dice),
    [3, () => ({ kind: 'listener', afterMs: dice.delayMs(), subscribes: dice.maybe(0.5, true) })],
    [3, () => ({ kind: 'join', partsMs: partsMs(), byWaitFor: dice.maybe(0.4, true) })],
    [1, () => ({ kind: 'reporter', afterMs: dice.delayMs() })],
    [mayThrow ? 4 : 0, () => ({ kind: 'thrower', afterMs: dice.delayMs() })],
    [1, () => ({ kind: 'workflow', body: drawBody(dice, mix, 3) })],
  ]);
}

function drawDeed(dice: Choices): Deed {
  return dice.from<Deed>([
    [4, () => ({ kind: 'next' })],
    [4, () => ({ kind: 'spawn', child: dice.from(spawnable(dice)), id: dice.maybe(0.6, ...ODD_IDS) })],
    [2, () => ({ kind: 'keep', value: dice.value() })],
    [2, () => ({ kind: 'raise', delayMs: dice.maybe(0.8, dice.delayMs()) })],
    [
      7,
      () => ({ kind: dice.pick(['mutate', 'mutate', 'read', 'read', 'post', 'throw', 'finish'] as const) }),
    ],
  ]);
}

/** One type moves the machine on, and the others wait for their states. Taking them never throws. */
function drawDeferring(dice: Choices, type: EventType): Handler {
  if (type === 'GAMMA') return { type, deeds: [{ kind: 'next' }] };
  const deed = (): Deed => ({
    kind: dice.pick(['next', 'next', 'raise', 'read', 'mutate', 'finish'] as const),
  });
  const ttlMs = dice.maybe(0.5, dice.delayMs());
  return { type, deeds: dice.several(0, 1, deed), onlyIn: dice.pick([1, 2, 2, 2, 3]), ttlMs };
}

export function drawChart(dice: Choices, name: Name, mostChildren: number): Chart {
  const mayThrow = dice.chance(0.12);
  const defers = dice.chance(0.3);
  const handler = (type: EventType): Handler =>
    defers ? drawDeferring(dice, type) : { type, deeds: dice.several(0, 3, () => drawDeed(dice)) };
  const children = (): Child[] => dice.several(0, mostChildren, () => drawChild(dice, mayThrow));
  return {
    kind: 'chart',
    name,
    literal: dice.maybe(0.3, true),
    showsClass: dice.maybe(0.04, true),
    inspects: dice.maybe(0.04, true),
    inspector: dice.maybe(0.06, 'function', 'observer', 'throwing'),
    errors: dice.maybe(mayThrow ? 0.7 : 0.05, 'xstate'),
    children: children(),
    states: dice.several(defers ? 2 : 1, 3, () => ({
      children: children(),
      afterMs: dice.maybe(0.4, dice.delayMs()),
    })),
    handlers: EVENT_TYPES.map(handler),
  };
}

/** One machine with children, listeners, joins and odd values, in one instance or two. */
export function drawChartProgram(dice: Choices): Program {
  const names = dice.chance(0.25) ? ['a', 'a2'] : ['a'];
  const chart = drawChart(dice, 'a', 2);
  const defers = chart.handlers.some(({ onlyIn }) => onlyIn !== undefined);
  const send = (): Action => dice.send(dice.pick(names));
  const advance = (): Action => ({ kind: 'advance', ms: dice.delayMs() });
  const move = (): Action[] => [
    { kind: 'export', on: 'a' },
    { kind: 'discard', on: 'a' },
    ...dice.several(0, 1, advance),
    { kind: 'import', on: 'a' },
  ];
  const actions: Table<Action[]> = [
    [16, () => [send()]],
    [10, () => [advance()]],
    [2, () => [{ kind: 'together', script: dice.several(2, 3, send) }]],
    [2, () => [{ kind: 'pause', on: 'a' }, advance(), { kind: 'resume', on: 'a' }]],
    [2, () => [{ kind: dice.pick(['route', 'look', 'fireTimer', 'patch'] as const), on: 'a' }]],
    [1, () => dice.withoutSerializer([dice.pick([send, advance])()])],
    [defers ? 4 : 0, move],
    [defers ? 4 : 0, () => [{ kind: 'deploy', change: 'migration' }]],
  ];
  const some = (): Action[] => [
    ...(defers ? dice.several(1, 3, send) : []),
    ...dice.several(1, 4, () => dice.from(actions)).flat(),
  ];
  const script = names.flatMap((on): Action[] => [{ kind: 'create', on }, ...some()]);
  // The original goes on after its export, and then its copy is sent the same.
  if (dice.chance(0.1)) {
    const again = dice.send('a');
    script.push(
      { kind: 'export', on: 'a' },
      again,
      { kind: 'discard', on: 'a' },
      { kind: 'import', on: 'a' },
      again,
    );
  }
  return { machines: [chart], script };
}
