import { expect, it } from 'vitest';
import { assign, createMachine, fromCallback, fromPromise, setup } from 'xstate';
import { withResolvers } from '../../src/core/resolvers.ts';
import { start } from './start.ts';

it("tells a callback of a child's end once, however often it is restarted", async () => {
  const child = createMachine({ initial: 'a', states: { a: { after: { 10: 'b' } }, b: { type: 'final' } } });
  const watcher = fromCallback(
    ({ input, sendBack }) => void input.subscribe({ complete: () => sendBack({ type: 'PAY' }) }),
  );
  const logic = setup({ actors: { child, watcher } }).createMachine({
    context: ({ spawn }) => ({ child: spawn('child'), paid: 0 }),
    invoke: { src: 'watcher', input: ({ context }) => context.child },
    on: { PAY: { actions: assign({ paid: ({ context }) => context.paid + 1 }) } },
  });
  const { kit, instance } = await start(logic);
  for (let restarts = 0; restarts < 3; restarts++) {
    kit.restart();
    await instance.get();
    await kit.advance(10);
  }
  expect((await instance.get()).context.paid).toBe(1);
});

it('fails a task whose guard reads a result that a pause kept it from storing', async () => {
  const { promise, resolve } = withResolvers();
  const onDone = { guard: ({ event }) => event.output.ok, target: 'sent' };
  const logic = createMachine({
    initial: 'sending',
    states: {
      sending: { invoke: { src: fromPromise(() => promise), onDone, onError: 'unknown' } },
      sent: {},
      unknown: {},
    },
  });
  const { kit, instance } = await start(logic);
  await instance.pause();
  resolve(new Response('ok'));
  await kit.runUntilIdle();
  expect(await instance.resume()).toMatchObject({ status: 'active', value: 'unknown' });
});

it('goes on when results that nothing reads would fill the state together', async () => {
  const src = fromPromise(async () => 'x'.repeat(700_000));
  const { instance } = await start(createMachine({ invoke: [{ src }, { src }, { src }] }));
  expect(await instance.get()).toMatchObject({ status: 'active', seq: 4 });
});
