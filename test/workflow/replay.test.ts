import { fromWorkflow, TerminalError } from 'durachart';
import { describe, expect, it, vi } from 'vitest';
import { bothWays, microtasks } from '../engine/both-ways.ts';
import { start } from '../engine/start.ts';

const upTo = (count) => [...Array(count).keys()];
const flow = (work) => fromWorkflow(({ ctx }) => work(ctx));

const detours = {
  'no await': () => {},
  '40 plain awaits': () => microtasks(40),
  '5,000 plain awaits': () => microtasks(5000),
  'a batch whose branches need no step': (ctx) => ctx.map('skip', upTo(300), () => {}, { maxConcurrency: 1 }),
};

bothWays('replay', ({ run }) => {
  it.each(Object.entries(detours))(
    'keeps steps, draws and undo steps in place after %s',
    async (_, detour) => {
      const effects = [];
      const { send, output } = await run(async (ctx) => {
        const book = async (guest, before) => {
          await ctx.step('look up', () => {});
          await before(ctx);
          const code = ctx.uuid();
          ctx.compensate('release', () => effects.push(['release', guest, code]));
          const booked = await ctx.step('book', () => effects.push(['book', guest, code]) && guest);
          return [guest, booked];
        };
        const pairs = await Promise.all([book('ada', detour), book('bob', () => {})]);
        await ctx.waitForEvent('cancel', 'CANCEL');
        throw new Error(pairs.join(' '));
      });
      await send('CANCEL');
      expect((await output()).error.message).toBe('ada,ada bob,bob');
      const [[, , first], [, , second]] = effects;
      expect(first).not.toBe(second);
      expect(effects).toEqual([
        ['book', 'ada', first],
        ['book', 'bob', second],
        ['release', 'bob', second],
        ['release', 'ada', first],
      ]);
    },
  );

  it('gives each branch of a wide batch the values that its step used', async () => {
    const { send, output } = await run(async (ctx) => {
      const each = async (branch, n) => {
        await microtasks((n * 37) % 90);
        const drawn = branch.random();
        return n % 25 > 0 ? 'skipped' : drawn === (await branch.step('use', () => drawn));
      };
      const { values } = await ctx.map('wide', upTo(200), each, { maxConcurrency: 60 });
      await ctx.waitForEvent('end', 'END');
      return values.filter((value) => value !== 'skipped');
    });
    await send('END');
    expect(await output()).toEqual(Array(8).fill(true));
  });

  it('lets the earlier result win a race, however long the way from it', async () => {
    const { send, output } = await run(async (ctx) => {
      const early = ctx.step('early', () => {}).then(() => microtasks(500));
      const winner = await ctx.race([early.then(() => 'early'), ctx.step('late', () => 'late')]);
      await ctx.waitForEvent('end', 'END');
      return winner;
    });
    await send('END');
    expect(await output()).toBe('early');
  });
});

describe('a deploy that changes the draws', () => {
  const drawing = ({ first = (ctx) => ctx.uuid(), second = () => {}, inStep = () => {}, last = () => {} }) =>
    flow(async (ctx) => {
      const drawn = first(ctx);
      await ctx.step('prepare', () => void inStep(ctx));
      const code = second(ctx) ?? drawn;
      const used = await ctx.step('use', () => code);
      await ctx.waitForEvent('end', 'END');
      last(ctx);
      return code === used;
    });

  it.each([
    ['adds one before', { first: (ctx) => (ctx.random(), ctx.uuid()) }],
    ['adds one beside the last', { first: (ctx) => [ctx.uuid(), ctx.uuid()][1] }],
    ['removes one', { first: () => 'fixed' }],
    ['changes the kind of one', { first: (ctx) => ctx.random() }],
    ['moves one past a step', { first: () => {}, second: (ctx) => ctx.uuid() }],
  ])('pauses if it %s, until the code fits again', async (_, change) => {
    const { kit, instance } = await start(drawing({}));
    const { seq } = await instance.get();
    kit.deploy({ subject: drawing(change) });
    expect(await instance.get()).toMatchObject({
      status: 'paused',
      seq,
      error: { message: expect.stringContaining('draws other values') },
    });
    kit.deploy({ subject: drawing({}) });
    await instance.send({ type: 'END' });
    expect((await kit.runUntilDone(instance)).output).toBe(true);
  });

  it.each([
    ['within a step', { inStep: (ctx) => ctx.uuid() }],
    ['where the instance has yet to come', { last: (ctx) => ctx.uuid() }],
    ['after all that were used', { second: (ctx) => void ctx.uuid() }],
  ])('goes on if it adds one %s', async (_, change) => {
    const { kit, instance } = await start(drawing({}));
    kit.deploy({ subject: drawing(change) });
    await instance.send({ type: 'END' });
    expect((await kit.runUntilDone(instance)).output).toBe(true);
  });
});

bothWays('ctx inside a step', ({ run }) => {
  const nested = vi.fn();
  const target = { machine: 'subject', id: 'other' };

  it.each(
    Object.entries({
      step: (ctx) => ctx.step('inner', nested),
      sleep: (ctx) => ctx.sleep('inner', 1),
      waitForEvent: (ctx) => ctx.waitForEvent('inner', 'GO'),
      createCallback: (ctx) => ctx.createCallback('inner'),
      waitForCallback: (ctx) => ctx.waitForCallback('inner', nested),
      compensate: (ctx) => ctx.compensate('inner', nested),
      child: (ctx) => ctx.child('inner', nested),
      map: (ctx) => ctx.map('inner', [1], nested),
      call: (ctx) => ctx.call('inner', target),
      send: (ctx) => ctx.send('inner', target, { type: 'GO' }),
    }),
  )('refuses %s at once, after an await too', async (_, use) => {
    const { send, output, names } = await run(async (ctx) => {
      const failure = (work) => ctx.step('outer', work).catch((error) => error);
      const errors = [await failure(() => use(ctx)), await failure(() => microtasks(3).then(() => use(ctx)))];
      await ctx.waitForEvent('end', 'END');
      return errors;
    });
    await send('END');
    for (const error of await output()) {
      expect(error).toBeInstanceOf(TerminalError);
      expect(error.message).toMatch(/The step "outer" used ctx for "inner"/);
    }
    expect(names()).toEqual(['outer', 'outer']);
    expect(nested).not.toHaveBeenCalled();
  });

  it('draws the same on every attempt, other values in each step, and shifts none of the workflow', async () => {
    const { kit, rest, send, output } = await run(async (ctx) => {
      const seen = async () => (await microtasks(3), [ctx.uuid(), ctx.random(), ctx.now()]);
      const flaky = async ({ attempt }) => {
        const cause = await seen();
        if (attempt === 1) throw new Error('Not yet.', { cause });
        return cause;
      };
      await ctx.step('flaky', flaky, { retry: () => 100 + ctx.random() });
      await ctx.step('other', seen);
      const code = ctx.uuid();
      const used = await ctx.step('use', () => code);
      await ctx.waitForEvent('end', 'END');
      return code === used;
    });
    await rest(1000);
    await send('END');
    expect(await output()).toBe(true);
    const [failed, retried, other] = kit.attempts();
    expect(retried.output).toEqual(failed.error.cause);
    expect(other.output[0]).not.toBe(retried.output[0]);
  });

  it("logs a step's line once, and does not swallow the workflow's next for it", async () => {
    const { kit, send } = await run(async (ctx) => {
      await ctx.step('talk', () => ctx.log.warn('within'));
      await ctx.waitForEvent('end', 'END');
      ctx.log.warn('after');
    });
    await send('END');
    expect([kit.logs('within').length, kit.logs('after').length]).toEqual([1, 1]);
  });
});
