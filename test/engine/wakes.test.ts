import { fromStep } from 'durachart';
import { createTestKit } from 'durachart/testing';
import { expect, it, vi } from 'vitest';
import {
  assign,
  createMachine,
  emit,
  enqueueActions,
  fromCallback,
  fromPromise,
  fromTransition,
  sendTo,
  setup,
  spawnChild,
  stopChild,
  toPromise,
  waitFor,
} from 'xstate';
import { bothWays, throwing } from './both-ways.ts';
import { never, start } from './start.ts';

const note = (valueOf) =>
  assign({ notes: ({ context, event }) => [...context.notes, valueOf(event, context)] });
const worker = setup({ delays: { work: ({ context }) => context.workMs } }).createMachine({
  context: ({ input }) => ({ workMs: input }),
  initial: 'busy',
  states: { busy: { after: { work: 'over' } }, over: { type: 'final', tags: 'resting' } },
  output: ({ context }) => context.workMs,
});

bothWays('the turn that wakes an instance', ({ begin }) => {
  const ring = { actions: emit({ type: 'rang' }) };
  const bell = createMachine({ after: { 1000: ring }, on: { PULL: ring } });
  const listeners = {
    callback: fromCallback(({ system, sendBack }) => {
      const listening = system.get('bell').on('rang', () => sendBack({ type: 'HEARD' }));
      return () => listening.unsubscribe();
    }),
    promise: fromPromise(({ system }) => new Promise((resolve) => system.get('bell').on('rang', resolve))),
  };
  const wakers = { timer: ({ rest }) => rest(1000), event: ({ send }) => send('PULL') };

  it.each([
    ['callback', 'timer'],
    ['callback', 'event'],
    ['promise', 'timer'],
    ['promise', 'event'],
  ])('is heard by a %s, if it is that of a %s', async (listener, waker) => {
    const heard = { actions: note(() => 'heard') };
    const started = await begin(
      createMachine({
        context: { notes: [] },
        invoke: [
          { id: 'bell', systemId: 'bell', src: bell },
          { src: listeners[listener], onDone: heard },
        ],
        on: { PULL: { actions: sendTo('bell', { type: 'PULL' }) }, HEARD: heard },
      }),
    );
    await wakers[waker](started);
    expect((await started.view()).context.notes).toEqual(['heard']);
  });
});

bothWays('a child that has finished', ({ begin }) => {
  const joins = {
    toPromise: (child) => toPromise(child),
    waitFor: async (child) => (await waitFor(child, (snapshot) => snapshot.hasTag('resting'))).output,
    getSnapshot: (child) => child.getSnapshot().output,
  };
  const joining = (join) => ({
    src: fromPromise(({ input }) => join(input)),
    input: ({ context }) => context.child,
    onDone: { actions: note(({ output }) => output) },
    onError: { actions: note(({ error }) => error.message) },
  });

  it.each(Object.entries(joins))('gives its output to %s, if it was spawned', async (_, join) => {
    const { rest, send, view } = await begin(
      setup({ actors: { worker } }).createMachine({
        context: ({ spawn }) => ({ notes: [], child: spawn('worker', { input: 10 }) }),
        initial: 'a',
        states: { a: { on: { JOIN: 'b' } }, b: { invoke: joining(join) } },
      }),
    );
    await rest(10);
    await send('JOIN');
    expect((await view()).context.notes).toEqual([10]);
  });

  it.each(Object.entries(joins))(
    'gives its output to %s, after the state that invoked it was left',
    async (_, join) => {
      const { rest, send, view } = await begin(
        createMachine({
          context: { notes: [] },
          initial: 'a',
          states: {
            a: {
              invoke: { id: 'worker', src: worker, input: 10, onDone: 'b' },
              after: { 1: { actions: assign({ child: ({ self }) => self.getSnapshot().children.worker }) } },
            },
            b: { on: { JOIN: 'c' } },
            c: { invoke: joining(join) },
          },
        }),
      );
      await rest(10);
      await send('JOIN');
      expect((await view()).context.notes).toEqual([10]);
    },
  );

  it('rejects toPromise if it had failed', async () => {
    const { send, view } = await begin(
      setup({ actors: { failing: fromPromise(throwing(new Error('burnt'))) } }).createMachine({
        context: ({ spawn }) => ({ notes: [], child: spawn('failing', { id: 'child' }) }),
        on: { 'xstate.error.actor.child': { actions: () => {} } },
        initial: 'a',
        states: { a: { on: { JOIN: 'b' } }, b: { invoke: joining(toPromise) } },
      }),
    );
    await send('JOIN');
    expect((await view()).context.notes).toEqual(['burnt']);
  });

  it('is let go unless it has an id or something refers to it', async () => {
    const count = ({ self }) => Object.keys(self.getSnapshot().children).length;
    const { rest, send, view } = await begin(
      setup({ actors: { worker } }).createMachine({
        context: ({ spawn }) => ({ notes: [], child: spawn('worker', { input: 10 }) }),
        entry: [
          spawnChild('worker', { id: 'named', input: 10 }),
          spawnChild('worker', { input: 10 }),
          spawnChild('worker', { input: 10 }),
        ],
        on: {
          COUNT: { actions: assign({ notes: (args) => [...args.context.notes, count(args)] }) },
          FORGET: { actions: assign({ child: undefined }) },
        },
      }),
    );
    await send('COUNT');
    await rest(10);
    await send('COUNT', 'FORGET', 'COUNT');
    expect((await view()).context.notes).toEqual([4, 2, 1]);
  });

  it.each([
    ['cannot be stored', () => new Response()],
    ['is too large', () => 'x'.repeat(2 ** 21)],
  ])('does not hold up a parent that refers to it, if its last context %s', async (_, last) => {
    const src = createMachine({
      context: {},
      initial: 'a',
      states: { a: { after: { 10: 'b' } }, b: { type: 'final', entry: assign({ last }) } },
    });
    const exit = assign({ child: ({ self }) => self.getSnapshot().children.child });
    const { rest, view } = await begin(
      createMachine({
        context: {},
        initial: 'a',
        states: { a: { invoke: { id: 'child', src, onDone: 'b' }, exit }, b: {} },
      }),
    );
    await rest(10);
    expect(await view()).toMatchObject({ status: 'active', value: 'b' });
  });

  it('is told from one that was stopped', async () => {
    const { send, view } = await begin(
      setup({ actors: { worker } }).createMachine({
        context: ({ spawn }) => ({ notes: [], child: spawn('worker', { input: 10 }) }),
        on: {
          STOP: { actions: stopChild(({ context }) => context.child) },
          LOOK: { actions: note((_, { child }) => child.getSnapshot().status) },
        },
      }),
    );
    await send('STOP', 'LOOK');
    expect((await view()).context.notes).toEqual(['stopped']);
  });
});

bothWays('a result that cannot be stored', ({ begin }) => {
  const ping = fromPromise(async () => new Response(null, { status: 204 }));
  const machine = (config) =>
    setup({ actors: { ping } }).createMachine({ context: { notes: [] }, ...config });
  const status = { actions: note(({ output }) => output.status) };

  it.each(
    Object.entries({
      'an invoke whose state is left': {
        initial: 'a',
        states: { a: { invoke: { src: 'ping', onDone: { ...status, target: 'b' } } }, b: {} },
      },
      'an invoke whose state stays': { invoke: { src: 'ping', onDone: status } },
      'a spawned child': {
        entry: spawnChild('ping', { id: 'ping' }),
        on: { 'xstate.done.actor.ping': status },
      },
      'a referred child': {
        entry: assign({ child: ({ spawn }) => spawn('ping', { id: 'ping' }) }),
        on: { 'xstate.done.actor.ping': status },
      },
    }),
  )('can be read in its turn and does no harm after it, from %s', async (_, config) => {
    const { view } = await begin(machine(config));
    expect(await view()).toMatchObject({ status: 'active', context: { notes: [204] } });
  });

  it('fails the task if the machine keeps it', async () => {
    const onError = { actions: note(({ error }) => error.message) };
    const { view, names } = await begin(
      machine({ invoke: { src: 'ping', onDone: { actions: note(({ output }) => output) }, onError } }),
    );
    expect((await view()).context.notes).toEqual([expect.stringContaining('it is a Response')]);
    expect(names()).toEqual(['ping']);
  });

  it("refuses a later turn that reads it from the child's snapshot", async () => {
    const read = assign({
      status: ({ self }) => self.getSnapshot().children.ping.getSnapshot().output.status,
    });
    const { send } = await begin(
      machine({ invoke: { id: 'ping', src: 'ping' }, on: { READ: { actions: read } } }),
    );
    await expect(send('READ')).rejects.toMatchObject({
      code: 'not_storable',
      message: expect.stringContaining('has not been kept'),
    });
  });

  it.each([
    ['nothing reads it', () => 'done', 'done'],
    ['something reads it', ({ output }) => output.status, 'TerminalError'],
  ])('is not made again if it comes during a pause and %s', async (_, read, expected) => {
    const { promise, resolve } = Promise.withResolvers();
    const invoke = {
      src: fromStep(() => promise),
      onDone: { actions: note(read) },
      onError: { actions: note(({ error }) => error.name) },
    };
    const { kit, instance, rest, view } = await begin(
      machine({ initial: 'a', states: { a: { on: { GO: 'b' } }, b: { invoke } } }),
    );
    await instance.send({ type: 'GO' });
    await kit.runUntilIdle();
    await instance.pause();
    resolve(new Response());
    await rest();
    await instance.resume();
    await rest(600_000);
    expect([(await view()).context.notes, kit.attempts().length]).toEqual([[expected], 1]);
  });
});

bothWays('changing data in place', ({ begin }) => {
  const spoil = (list) => void list.push('spoilt');

  it.each([
    ['a step', fromStep(({ input }) => spoil(input.list))],
    ['a promise', fromPromise(async ({ input }) => spoil(input.list))],
    ['a callback', fromCallback(({ input }) => spoil(input.list))],
    [
      'a machine',
      createMachine({ context: ({ input }) => input, entry: ({ context }) => spoil(context.list) }),
    ],
    [
      'a reducer',
      fromTransition(
        (state) => (spoil(state.list), state),
        ({ input }) => input,
      ),
    ],
  ])("in %s does not reach its parent's context", async (_, src) => {
    const poke = enqueueActions(({ enqueue, self }) => {
      if (self.getSnapshot().children.child?.getSnapshot().status === 'active')
        enqueue.sendTo('child', { type: 'POKE' });
    });
    const { send, view } = await begin(
      createMachine({
        context: { list: [] },
        invoke: { id: 'child', src, input: ({ context }) => context },
        on: { POKE: { actions: poke } },
      }),
    );
    await send('POKE');
    expect((await view()).context).toEqual({ list: [] });
  });

  it('in one attempt does not reach the next', async () => {
    const step = fromStep(
      ({ input, attempt }) => (input.push(attempt) && attempt < 3 ? JSON.parse('{') : input),
      { retry: () => 10 },
    );
    const { rest, output } = await begin(step, { input: [] });
    await rest(10);
    await rest(10);
    expect(await output()).toEqual([3]);
  });
});

it.each([
  ['a machine', (context) => createMachine({ context, entry: (args) => args.context.visits.push(1) })],
  [
    'a function',
    (context) => createMachine({ context: () => context, entry: (args) => args.context.visits.push(1) }),
  ],
])('gives each instance its own copy of the first context of %s', async (_, machineWith) => {
  const context = { visits: [] };
  const kit = createTestKit({ machines: { page: machineWith(context) } });
  for (const id of ['a', 'b'])
    expect((await kit.instance('page', id).create()).context).toEqual({ visits: [1] });
  expect(context).toEqual({ visits: [] });
});

it('gives each level of a machine that spawns itself its own context', async () => {
  const depths = [];
  const shared = { trail: [] };
  const tree = createMachine({
    context: ({ input, spawn }) => ({
      shared,
      depth: input,
      child: input < 2 ? spawn('tree', { input: input + 1 }) : null,
    }),
    entry: ({ context }) => void depths.push([context.depth, context.shared.trail.push(context.depth)]),
  });
  tree.implementations.actors.tree = tree;
  await start(tree, { input: 0 });
  expect(depths.toSorted()).toEqual([
    [0, 1],
    [1, 1],
    [2, 1],
  ]);
});

it('never calls a promise whose owner stops in the turn that starts it', async () => {
  const work = vi.fn(never);
  const { instance } = await start(
    createMachine({
      initial: 'a',
      states: { a: { invoke: { src: fromPromise(work) }, always: 'b' }, b: {} },
    }),
  );
  expect([(await instance.get()).value, work.mock.calls]).toEqual(['b', []]);
});
