import { fromWorkflow } from 'durachart';
import { describe, expect, it } from 'vitest';
import { onlyComputes } from '../../src/workflow/only-computes.ts';
import { DAY_MS, start } from '../engine/start.ts';

describe('a function that was given to the `then` of a wait which has lost a race', () => {
  it.each(['ctx', 'Promise'])('of %s still gets its event, with a warning', async (owner) => {
    const logic = fromWorkflow(async ({ ctx }) => {
      let stopped = false;
      const stop = ctx.waitForEvent('stop', 'STOP').then(() => (stopped = true));
      await { ctx, Promise }[owner].race([stop, ctx.sleep('trial', 10)]);
      let months = 0;
      for (; !stopped && months < 5; months++) await ctx.sleep('month', DAY_MS);
      return months;
    });
    const { kit, instance } = await start(logic);
    await kit.advance(100);
    kit.restart();
    await instance.send({ type: 'STOP' });
    expect((await kit.runUntilDone(instance)).output).toBe(1);
    expect(kit.logs().filter(({ level }) => level === 'warn')).toMatchObject([{ wait: 'stop' }]);
  });

  it('gives way to a later wait for the same type', async () => {
    const logic = fromWorkflow(async ({ ctx }) => {
      for (let round = 1; ; round++) {
        const answer = ctx.waitForEvent('answer', 'ANSWER').then(() => Number(round));
        if (await ctx.race([answer, ctx.sleep('remind', 10)])) return answer;
      }
    });
    const { kit, instance } = await start(logic);
    await kit.advance(25);
    await instance.send({ type: 'ANSWER' });
    await kit.runUntilIdle();
    expect((await instance.get()).output).toBe(3);
  });

  it('may be the first of thousands', async () => {
    const logic = fromWorkflow(({ ctx }) => {
      const chain = Array.from({ length: 20_000 }).reduce(
        (promise) => promise.then((same) => same),
        ctx.waitForEvent('a', 'A'),
      );
      return ctx.race([chain, ctx.sleep('b', 5)]).then(() => 'slept');
    });
    const { kit, instance } = await start(logic);
    expect((await kit.runUntilDone(instance)).output).toBe('slept');
  });
});

it.each([
  ['(event) => event', true],
  ['([first]) => first.type', true],
  ['() => "a = b()"', true],
  ['e=>({kind:"a",...e,big:e.n>=5&&e.n!==7})', true],
  ['() => (stopped = true)', false],
  ['(event) => seen.push(event)', false],
  ['(event) => seen?.(event)', false],
  ['() => count++', false],
  ['() => (bits >>= 1)', false],
  ['() => tag`x`', false],
  ['(event = next()) => event', false],
  ['(event) => { /* " */ run(); /* " */ }', false],
  ['async () => 1', false],
  ['function () { [native code] }', false],
])('tells whether %s only makes a value', (text, expected) => {
  expect(onlyComputes({ toString: () => text })).toBe(expected);
});
