import { fromWorkflow } from 'durachart';
import { describe, expect, it } from 'vitest';
import { start } from '../engine/start.ts';

describe('retry', () => {
  const once = { retry: { maxAttempts: 1 } };

  async function failed(flow) {
    let isDown = true;
    const call = (ctx) => ctx.step('call', () => isDown && JSON.parse('{'), once);
    const started = await start(fromWorkflow(({ ctx }) => flow(ctx, call)));
    expect((await started.kit.runUntilDone(started.instance)).status).toBe('error');
    isDown = false;
    return started;
  }

  it('is refused if the error that ended the workflow is from a step that it cannot go back to', async () => {
    const { instance } = await failed(async (ctx, call) => {
      const [first] = await ctx.allSettled([call(ctx), ctx.sleep('wait', 10).then(() => call(ctx))]);
      throw new Error('One failed.', { cause: first.reason });
    });
    await expect(instance.retry()).rejects.toMatchObject({
      code: 'conflict',
      message: expect.stringContaining('operation 1'),
    });
  });

  it('runs the step again that was one failure too many for a batch', async () => {
    const { kit, instance } = await failed(async (ctx, call) =>
      (await ctx.map('all', [1, 2], call, { maxConcurrency: 1, toleratedFailureCount: 1 })).throwIfFailed(),
    );
    await instance.retry();
    expect((await kit.runUntilDone(instance)).status).toBe('done');
  });
});

it("gives an import's next steps the original's keys, until a caller drives it", async () => {
  const logic = fromWorkflow(async ({ ctx }) => {
    await ctx.sleep('wait', 10);
    await ctx.step('by itself', () => {});
    await ctx.waitForEvent('go', 'GO');
    await ctx.step('driven', () => {});
  });
  const { kit, instance } = await start(logic);
  const copy = kit.instance('subject', 'copy');
  await copy.import(await instance.export());
  await kit.advance(10);
  for (const each of [instance, copy]) await each.send({ type: 'GO' });
  await kit.runUntilIdle();
  const keysOf = (name) => new Set(kit.attempts(name).map(({ idempotencyKey }) => idempotencyKey)).size;
  expect([kit.attempts().length, keysOf('by itself'), keysOf('driven')]).toEqual([4, 1, 2]);
});
