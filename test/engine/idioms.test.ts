import { expect, it } from 'vitest';
import { assign, createMachine, forwardTo, fromPromise, fromTransition, setup } from 'xstate';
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
