import { fromWorkflow, TerminalError } from 'durachart';
import { expect, it, vi } from 'vitest';
import { bothWays, throwing } from '../engine/both-ways.ts';
import { start } from '../engine/start.ts';

const flow = (work) => fromWorkflow(({ ctx }) => work(ctx));

bothWays('a finished effect', ({ run }) => {
  const broken = throwing(new Error('bad shape'));

  it.each([
    ['serialize throws', { serialize: broken, deserialize: String }, /its serializer threw: bad shape/],
    ['serialize rejects', { serialize: async () => broken(), deserialize: String }, /its serializer threw/],
    ['serialize returns a function', { serialize: () => broken, deserialize: String }, /cannot be stored/],
    ['deserialize throws', { serialize: String, deserialize: broken }, /bad shape/],
  ])('is not repeated if %s', async (_, serializer, message) => {
    const { rest, output, names } = await run((ctx) => ctx.step('charge', () => 1, { serializer }));
    await rest(600_000);
    expect((await output()).error.message).toMatch(message);
    expect(names()).toEqual(['charge']);
  });

  class OutOfStock extends TerminalError {
    name = 'OutOfStock';
  }
  class Refused extends Error {}
  const unlessRefused = ({ error }) => !(error instanceof Refused) && 10;

  it.each([
    ['a result', () => 'kept', {}, 'kept'],
    ['a result that cannot be stored', () => broken, {}, 'TerminalError'],
    ['a subclass of TerminalError', throwing(new OutOfStock('none')), {}, 'OutOfStock'],
    [
      'an error that the retry function knows by class',
      throwing(new Refused('no')),
      { retry: unlessRefused },
      'Error',
    ],
  ])('is not repeated if it ends during a pause with %s', async (_, end, options, expected) => {
    const { promise, resolve } = Promise.withResolvers();
    const { kit, instance, rest, output, names } = await run(async (ctx) => {
      await ctx.waitForEvent('go', 'GO');
      return ctx.step('order', () => promise.then(end), options).catch(({ name }) => name);
    });
    await instance.send({ type: 'GO' });
    await kit.runUntilIdle();
    await instance.pause();
    resolve();
    await rest();
    await instance.resume();
    await rest(600_000);
    expect([await output(), names()]).toEqual([expected, ['order']]);
  });

  it('is not repeated as an undo step whose result cannot be stored', async () => {
    const { rest, history, names } = await run((ctx) => {
      ctx.compensate('first', () => new Response('undone'));
      ctx.compensate('second', () => new Response('undone'));
      throw new Error('failed');
    });
    await rest(600_000);
    expect(names()).toEqual(['second', 'first']);
    expect((await history()).filter(({ kind, error }) => kind === 'task' && error)).toEqual([]);
  });
});

it.each([
  ['may be retried', () => 50],
  [
    'cannot be judged, since the retry function throws once',
    vi.fn(() => 50).mockImplementationOnce(throwing(new Error('bug'))),
  ],
])('retries a step that fails during a pause and %s', async (_, retry) => {
  const { promise, reject } = Promise.withResolvers();
  const { kit, instance } = await start(
    flow((ctx) => ctx.step('order', ({ attempt }) => (attempt === 1 ? promise : attempt), { retry })),
  );
  await instance.pause();
  reject(new Error('busy'));
  await kit.advance(1000);
  expect(kit.attempts()).toHaveLength(1);
  kit.restart();
  await instance.resume();
  expect((await kit.runUntilDone(instance)).output).toBe(2);
});
