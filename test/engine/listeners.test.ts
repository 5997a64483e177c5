// A rollback or a pause rebuilds the actors while promises run on. Whatever listens to an actor must not notice.
import { describe, expect, it } from 'vitest';
import {
  assign,
  createMachine,
  emit,
  fromCallback,
  fromPromise,
  fromTransition,
  sendTo,
  setup,
  spawnChild,
  toPromise,
  waitFor,
} from 'xstate';
import { never, start } from './start.ts';

const input = ({ self }) => ({ parent: self });

/** Runs `work` as a promise that holds the machine's own actor, beside the actors in `invoke`. */
const holding = (work, invoke = []) =>
  setup({ actors: { tally: fromTransition((total) => total + 1, 0) } }).createMachine({
    context: { count: 0 },
    initial: 'working',
    invoke: [
      {
        id: 'tally',
        src: 'tally',
        onSnapshot: { actions: assign({ tally: ({ event }) => event.snapshot.context }) },
      },
      {
        id: 'worker',
        src: createMachine({
          initial: 'busy',
          output: 7,
          states: { busy: { on: { END: 'done' } }, done: { type: 'final' } },
        }),
      },
      ...invoke,
    ],
    states: {
      working: {
        invoke: {
          src: fromPromise(async ({ input: { parent } }) => work(parent)),
          input,
          onDone: { target: 'done', actions: assign({ seen: ({ event }) => event.output }) },
        },
      },
      done: {},
    },
    on: {
      COUNT: {
        actions: [assign({ count: ({ context }) => context.count + 1 }), emit({ type: 'counted', by: 1 })],
      },
      HIRE: { actions: spawnChild('tally', { systemId: 'helper' }) },
      TALLY: { actions: sendTo('tally', { type: 'ADD' }) },
      END: { actions: sendTo('worker', { type: 'END' }) },
      SPOIL: {
        actions: [
          assign({ count: -1, unstorable: () => () => {} }),
          emit({ type: 'counted', by: -1 }),
          sendTo('worker', { type: 'END' }),
        ],
      },
    },
  });

const spoil = (instance) =>
  expect(instance.send({ type: 'SPOIL' })).rejects.toMatchObject({ code: 'not_storable' });
const pause = async (instance) => (await instance.pause(), instance.resume());

describe.each([
  ['nothing', async () => {}],
  ['turns that rolled back', async (instance) => (await spoil(instance), spoil(instance))],
  ['pauses', async (instance) => (await pause(instance), pause(instance))],
])('after %s', (_, disturb) => {
  async function disturbed(machine) {
    const { kit, instance } = await start(machine);
    await disturb(instance);
    await kit.runUntilIdle();
    const after = async (type) => {
      await instance.send({ type });
      await kit.runUntilIdle();
      return instance.get();
    };
    return { kit, instance, after };
  }

  it('a promise that waits for a state gets the first that was committed', async () => {
    const { after } = await disturbed(
      holding(async (parent) => (await waitFor(parent, ({ context }) => context.count !== 0)).context.count),
    );
    expect(await after('COUNT')).toMatchObject({ value: 'done', context: { seen: 1 } });
  });

  it('a promise that waits for an emitted event gets the first that was committed', async () => {
    const { after } = await disturbed(
      holding((parent) => new Promise((resolve) => parent.on('counted', ({ by }) => resolve(by)))),
    );
    expect(await after('COUNT')).toMatchObject({ value: 'done', context: { seen: 1 } });
  });

  it('a promise that waits for an actor to end gets its output when it has', async () => {
    const { instance, after } = await disturbed(
      holding((parent) => toPromise(parent.getSnapshot().children.worker)),
    );
    expect((await instance.get()).value).toBe('working');
    expect(await after('END')).toMatchObject({ value: 'done', context: { seen: 7 } });
  });

  it('a promise reads the present state', async () => {
    const { promise, resolve } = Promise.withResolvers();
    const { kit, instance, after } = await disturbed(
      holding((parent) => promise.then(() => parent.getSnapshot().context.count)),
    );
    await after('COUNT');
    resolve();
    await kit.runUntilIdle();
    expect(await instance.get()).toMatchObject({ value: 'done', context: { seen: 1 } });
  });

  it('a promise hears of an event that nothing took, as in XState, with no later commit', async () => {
    let heard = 0;
    const { kit, instance } = await disturbed(
      holding((parent) => (parent.subscribe(() => heard++), never())),
    );
    heard = 0;
    await expect(instance.send({ type: 'OTHER' })).rejects.toMatchObject({ code: 'event_not_accepted' });
    await kit.runUntilIdle();
    expect(heard).toBe(1);
  });

  it('a promise finds an actor that has joined the system since', async () => {
    let system;
    const { after } = await disturbed(holding((parent) => (({ system } = parent), never())));
    await after('HIRE');
    system.get('helper').send({ type: 'ADD' });
    await after('COUNT');
    expect(system.getAll().helper.getSnapshot().context).toBe(1);
  });

  it('a promise can begin to listen, and stop', async () => {
    let held;
    const { after } = await disturbed(holding((parent) => ((held = parent), never())));
    const heard = [];
    const subscriptions = [
      held.on('*', ({ type }) => heard.push(type)),
      held.subscribe(({ context }) => heard.push(context.count)),
    ];
    await after('COUNT');
    for (const subscription of subscriptions) subscription.unsubscribe();
    await after('COUNT');
    expect(heard).toEqual(['counted', 1]);
  });

  it('onSnapshot is taken in the turn that changed the child', async () => {
    const { instance } = await disturbed(holding(never));
    const { seq } = await instance.get();
    expect(await instance.send({ type: 'TALLY' })).toMatchObject({ seq: seq + 1, context: { tally: 1 } });
  });

  const listen = (parent, heard, run) => [
    parent.subscribe(({ context }) => context.count > 0 && heard.push(['state', run])),
    parent.on('counted', ({ by }) => by > 0 && heard.push(['event', run])),
  ];
  it.each([
    [
      'a callback that cleans up',
      (begin) =>
        fromCallback(({ self }) => {
          const subscriptions = begin(self);
          return () => subscriptions.forEach((each) => each.unsubscribe());
        }),
    ],
    ['a callback that does not', (begin) => fromCallback(({ self }) => void begin(self))],
    [
      'custom logic',
      (begin) => ({ ...fromTransition((state) => state, 0), start: (_state, { self }) => void begin(self) }),
    ],
  ])('%s hears each thing once, in its latest start', async (_name, logicOf) => {
    const heard = [];
    let starts = 0;
    const src = logicOf((self) => listen(self._parent, heard, ++starts));
    const { after } = await disturbed(holding(never, [{ src }]));
    await after('COUNT');
    expect(heard).toEqual([
      ['event', starts],
      ['state', starts],
    ]);
  });
});
