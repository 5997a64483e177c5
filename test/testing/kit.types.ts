import { durableMachine, fromStep } from 'durachart';
import { checkCrashes, createTestKit } from 'durachart/testing';
import { setup } from 'xstate';

const counter = setup({
  types: {
    context: {} as { count: number },
    input: {} as { start: number },
    events: {} as { type: 'ADD'; by: number },
  },
}).createMachine({ context: ({ input }) => ({ count: input.start }) });
class Counter extends durableMachine<typeof counter, { SECRET: string }>(counter) {}

const kit = createTestKit({
  machines: {
    plain: counter,
    set: { logic: counter, options: { retentionMs: 1 } },
    made: Counter,
    step: fromStep(() => 'text'),
  },
});

for (const instance of [kit.instance('plain', 'a'), kit.instance('set', 'a'), kit.instance('made', 'a')]) {
  await instance.create({ input: { start: 1 } });
  (await kit.runUntil(instance, (view) => view.context.count > 1)).context.count satisfies number;
}
// @ts-expect-error: no such event
await kit.instance('plain', 'a').send({ type: 'SUBTRACT' });
// @ts-expect-error: the event lacks a member
await kit.instance('set', 'a').send({ type: 'ADD' });
// @ts-expect-error: the input is needed
await kit.instance('made', 'a').create();
// @ts-expect-error: no such machine
kit.instance('other', 'a');
(await kit.runUntilDone(kit.instance('step', 'a'))).output satisfies string | undefined;
(
  await checkCrashes(
    { machines: { counter } },
    async (each) => (await each.instance('counter', 'a').get()).context.count,
  )
).outcome satisfies number;
