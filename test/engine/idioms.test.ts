import { describe, expect, it } from 'vitest';
import { assign, createMachine, forwardTo, fromPromise, fromTransition, setup, waitFor } from 'xstate';
import { start } from './start.ts';

it('runs logic that is wrapped in higher-order logic, as the root or as a child', async () => {
  const wrapped = (logic) => ({ ...logic, transition: (...all) => logic.transition(...all) });
  const child = createMachine({
    initial: 'waiting',
    states: {
      waiting: { after: { 1000: 'working' } },
      working: { invoke: { src: wrapped(fromPromise(async () => 4)), onDone: 'done' } },
      done: { type: 'final' },
    },
  });
  const parent = createMachine({
    initial: 'working',
    states: { working: { invoke: { src: wrapped(child), onDone: 'done' } }, done: { type: 'final' } },
  });
  for (const logic of [wrapped(child), parent]) {
    const { kit, instance } = await start(logic);
    await kit.restart();
    await kit.advance(1000);
    expect((await instance.get()).status).toBe('done');
  }
});

it('forwards to a child spawned in the context, and reads the output of one that began in its final state', async () => {
  const count = fromTransition((total) => total + 1, 0);
  const finished = createMachine({ initial: 'done', states: { done: { type: 'final' } }, output: 5 });
  const { kit, instance } = await start(
    setup({ actors: { count, finished } }).createMachine({
      context: ({ spawn }) => ({ count: spawn('count'), finished: spawn('finished') }),
      on: {
        COUNT: { actions: forwardTo(({ context }) => context.count) },
        READ: {
          actions: assign({
            seen: ({ context }) => [
              context.count.getSnapshot().context,
              context.finished.getSnapshot().output,
            ],
          }),
        },
      },
    }),
  );
  await kit.restart();
  await instance.send({ type: 'COUNT' });
  await kit.restart();
  await instance.send({ type: 'READ' });
  expect((await instance.get()).context.seen).toEqual([1, 5]);
});

describe('a running promise that holds a reference to an actor', () => {
  const holding = (work) =>
    createMachine({
      context: { count: 0 },
      initial: 'working',
      states: {
        working: {
          invoke: {
            src: fromPromise(async ({ input }) => (await work(input.parent)).context.count),
            input: ({ self }) => ({ parent: self }),
            onDone: { target: 'done', actions: assign({ seen: ({ event }) => event.output }) },
          },
        },
        done: {},
      },
      on: {
        COUNT: { actions: assign({ count: ({ context }) => context.count + 1 }) },
        SPOIL: { actions: assign({ count: -1, unstorable: () => () => {} }) },
      },
    });
  const spoil = (instance) =>
    expect(instance.send({ type: 'SPOIL' })).rejects.toMatchObject({ code: 'not_storable' });

  it.each([
    ['turns that rolled back', async (instance) => (await spoil(instance), spoil(instance))],
    ['a pause', async (instance) => (await instance.pause(), instance.resume())],
  ])('still hears it after %s', async (_, disturb) => {
    const { kit, instance } = await start(
      holding((parent) => waitFor(parent, ({ context }) => context.count > 0)),
    );
    await disturb(instance);
    await instance.send({ type: 'COUNT' });
    await kit.runUntilIdle();
    expect(await instance.get()).toMatchObject({ value: 'done', context: { seen: 1 } });
  });

  it('reads its present state, and not that of a turn that rolled back', async () => {
    const { promise, resolve } = Promise.withResolvers();
    const { kit, instance } = await start(holding((parent) => promise.then(() => parent.getSnapshot())));
    await spoil(instance);
    await spoil(instance);
    await instance.send({ type: 'COUNT' });
    resolve();
    await kit.runUntilIdle();
    expect(await instance.get()).toMatchObject({ value: 'done', context: { seen: 1 } });
  });
});
