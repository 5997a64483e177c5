import { fromWorkflow, TerminalError } from 'durachart';
import { DateTime } from 'luxon';
import { expect, it } from 'vitest';
import { setup } from 'xstate';
import { throwing } from '../engine/both-ways.ts';
import { start } from '../engine/start.ts';

const run = (work) => start(fromWorkflow(({ ctx }) => work(ctx)));
const MAY = Date.UTC(2026, 4, 1);

it.each([
  [new Date(MAY)],
  [MAY],
  [BigInt(MAY)],
  [String(MAY)],
  ['2026-05-01'],
  ['2026-05-01T00:00'],
  ['2026-05-01 00:00:00'],
  ['2026-05-01t00:00:00.000z'],
  ['2026-05-01T02:00:00+02:00'],
  ['2026-04-30T18:30-0530'],
  [DateTime.fromMillis(MAY)],
  [{ epochMilliseconds: MAY }],
])('sleeps until %s', async (moment) => {
  const { kit, instance } = await run((ctx) => ctx.sleepUntil('launch', moment));
  expect(await kit.timers(instance)).toMatchObject([{ dueAt: MAY }]);
});

it.each([
  [null],
  [undefined],
  [NaN],
  [''],
  [' '],
  ['soon'],
  ['2026'],
  ['2026-02-30'],
  ['2026-13-01'],
  ['2026-05-01T25:00'],
  [true],
  [[]],
  [{}],
  [new Date(NaN)],
])('refuses to sleep until %j, and the same after a wake', async (moment) => {
  const { kit, instance } = await run(async (ctx) => {
    const failure = await ctx
      .child('try', (child) => child.sleepUntil('launch', moment))
      .catch((error) => error);
    await ctx.sleep('rest', 1000);
    return failure;
  });
  kit.restart();
  const { output } = await kit.runUntilDone(instance);
  expect(output).toBeInstanceOf(RangeError);
  expect(output.message).toMatch(/"launch" must be a Date, milliseconds or ISO text, not/);
});

it.each([[null], [undefined], [NaN], [''], ['5']])('refuses to sleep for %j', async (delayMs) => {
  const { instance } = await run((ctx) => ctx.sleep('nap', delayMs));
  expect((await instance.get()).error).toMatchObject({
    name: 'RangeError',
    message: expect.stringContaining('"nap" must be a number'),
  });
});

it('fails a step whose retry function returns NaN, with its error as the cause', async () => {
  const { kit, instance } = await run((ctx) =>
    ctx.step('ask', throwing(new Error('busy')), { retry: () => NaN }),
  );
  const { error } = await kit.runUntilDone(instance);
  expect(error).toBeInstanceOf(TerminalError);
  expect(error).toMatchObject({
    message: expect.stringContaining('returned NaN'),
    cause: { message: 'busy' },
  });
  expect(kit.attempts()).toHaveLength(1);
});

it("ends a machine's delay of NaN at once, with a warning", async () => {
  const { kit, instance } = await start(
    setup({ delays: { unset: () => NaN } }).createMachine({
      initial: 'a',
      states: { a: { after: { unset: 'b' } }, b: {} },
    }),
  );
  await kit.advance(1);
  expect((await instance.get()).value).toBe('b');
  expect(kit.logs().filter(({ level }) => level === 'warn')).toMatchObject([
    { message: expect.stringMatching(/NaN|not a number/) },
  ]);
});
