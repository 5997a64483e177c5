import * as fc from 'fast-check';
import {
  assign,
  cancel,
  enqueueActions,
  fromCallback,
  fromPromise,
  fromTransition,
  raise,
  sendParent,
  setup,
} from 'xstate';

export const EVENTS = ['A', 'B', 'C', 'D'];

const action = fc.record({
  kind: fc.constantFrom(
    'note',
    'raise',
    'raiseLater',
    'cancel',
    'spawn',
    'stop',
    'tell',
    'tellLater',
    'tellParent',
  ),
  event: fc.constantFrom(...EVENTS),
  delayMs: fc.integer({ min: 5, max: 60 }),
  logic: fc.constantFrom('child', 'tally', 'mirror'),
});
const transition = fc.record({
  target: fc.option(fc.nat(), { nil: undefined }),
  onlyEvery: fc.integer({ min: 1, max: 2 }),
  reenter: fc.boolean(),
  actions: fc.array(action, { maxLength: 2 }),
});
const sometimes = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });

const state = (depth) =>
  fc.record({
    on: fc.dictionary(fc.constantFrom(...EVENTS), transition, { minKeys: 1 }),
    after: fc.dictionary(fc.integer({ min: 5, max: 60 }).map(String), transition, { maxKeys: 2 }),
    always: fc.oneof({ weight: 5, arbitrary: fc.constant(undefined) }, transition),
    entry: fc.array(action, { maxLength: 1 }),
    invoke: sometimes(fc.record({ src: fc.constantFrom('child', 'promise'), onDone: transition })),
    parallel: fc.boolean(),
    history: sometimes(fc.constantFrom('shallow', 'deep')),
    final: sometimes(transition),
    states:
      depth === 0
        ? fc.constant([])
        : fc.array(state(depth - 1), { minLength: depth === 2 ? 2 : 0, maxLength: 3 }),
  });

/** A machine, its child machine, and that one's child, as plain data. */
export const machineSpecs = fc.tuple(state(2), state(1), state(0));

const note = (text) =>
  assign({
    notes: ({ context, event }) => [
      ...context.notes,
      `${text} ${event.type} ${JSON.stringify(event.output ?? event.notes) ?? ''}`.slice(0, 80),
    ],
  });

function toAction({ kind, event, delayMs, logic }, level) {
  const systemId = `${logic} of level ${level}`;
  const withSpawned = (use) =>
    enqueueActions(({ system, enqueue }) => system.get(systemId) && use(enqueue, system.get(systemId)));
  return {
    note: [note('noted')],
    raise: [raise({ type: 'RAISED' })],
    raiseLater: [cancel(event), raise({ type: event }, { id: event, delay: delayMs })],
    cancel: [cancel(event)],
    spawn: [
      enqueueActions(
        ({ system, enqueue }) =>
          level === 0 &&
          !system.get(systemId) &&
          enqueue.spawnChild(logic, { id: logic, systemId, syncSnapshot: logic === 'tally' }),
      ),
    ],
    stop: [withSpawned((enqueue, actor) => enqueue.stopChild(actor))],
    tell: [withSpawned((enqueue, actor) => logic !== 'mirror' && enqueue.sendTo(actor, { type: event }))],
    tellLater: [
      withSpawned(
        (enqueue, actor) => logic !== 'mirror' && enqueue.sendTo(actor, { type: event }, { delay: delayMs }),
      ),
    ],
    tellParent:
      level === 0 ? [] : [sendParent(({ context }) => ({ type: 'TOLD', notes: context.notes.length }))],
  }[kind];
}

function idsOf(spec, id) {
  const inner = spec.states.flatMap((child, index) => [`${id}${index}`, ...idsOf(child, `${id}${index}`)]);
  const compound = spec.states.length > 0 && !spec.parallel;
  return [
    ...inner,
    ...(compound && spec.history && id !== 's' ? [`${id}h`] : []),
    ...(compound && spec.final ? [`${id}f`] : []),
  ];
}

/** `pending` gets the resolver of each promise that is running, oldest first. */
export function buildMachine(specs, pending, level = 0) {
  const ids = idsOf(specs[level], 's');
  const toTransition = ({ target, onlyEvery, reenter, actions }, more = {}) => ({
    target: target === undefined || ids.length === 0 ? undefined : `#${ids[target % ids.length]}`,
    guard: ({ context }) => context.notes.length % onlyEvery === 0,
    reenter,
    actions: [note('took'), ...actions.flatMap((each) => toAction(each, level))],
    ...more,
  });
  const toTransitions = (byKey) =>
    Object.fromEntries(Object.entries(byKey).map(([key, each]) => [key, toTransition(each)]));
  const toState = (spec, id) => {
    const states = Object.fromEntries(
      spec.states.map((child, index) => [`${id}${index}`, toState(child, `${id}${index}`)]),
    );
    if (ids.includes(`${id}h`)) states[`${id}h`] = { id: `${id}h`, type: 'history', history: spec.history };
    if (ids.includes(`${id}f`)) states[`${id}f`] = { id: `${id}f`, type: 'final' };
    const nested = spec.states.length > 0;
    return {
      id,
      states,
      ...(nested && (spec.parallel ? { type: 'parallel' } : { initial: `${id}0` })),
      tags: [id],
      entry: [note(`entered ${id}`), ...spec.entry.flatMap((each) => toAction(each, level))],
      exit: note(`left ${id}`),
      on: toTransitions(spec.on),
      after: toTransitions(spec.after),
      // Taking it adds notes, so it can hold for only so long.
      always:
        spec.always &&
        toTransition(spec.always, { guard: ({ context }) => [9, 17, 30].includes(context.notes.length) }),
      invoke: spec.invoke && { src: spec.invoke.src, onDone: toTransition(spec.invoke.onDone) },
      onDone: id !== 's' && ids.includes(`${id}f`) ? { actions: note('finished') } : undefined,
    };
  };
  const promise = fromPromise(
    ({ signal }) =>
      new Promise((resolve) => {
        pending.add(resolve);
        signal.addEventListener('abort', () => pending.delete(resolve));
      }),
  );
  const root = toState(specs[level], 's');
  const heard = { actions: note('heard') };
  return setup({
    actors: {
      promise,
      child: level + 1 < specs.length ? buildMachine(specs, pending, level + 1) : promise,
      tally: fromTransition((count) => count + 1, 0),
      mirror: fromCallback(() => {}),
    },
  }).createMachine({
    ...root,
    context: { notes: [] },
    output: ({ context }) => context.notes.length,
    on: { ...root.on, RAISED: heard, TOLD: heard, 'xstate.snapshot.tally': heard },
  });
}
