import { fromWorkflow, TerminalError } from 'durachart';
import { expect, it } from 'vitest';
import { createMachine } from 'xstate';
import { TestKit } from '../../src/testing/kit.ts';
import { MINUTE_MS } from '../engine/start.ts';

async function start(logic) {
  const parked = [];
  const park = async (_from, parcel) => void parked.push(JSON.parse(JSON.parse(parcel).direct.event).type);
  const kit = new TestKit({ machines: { subject: logic } }, { park });
  const instance = kit.instance('subject', 'a');
  await instance.create();
  return { kit, instance, parked };
}

const sleeper = (ms, type) =>
  fromWorkflow(async ({ ctx }) => {
    await ctx.sleep('rest', ms);
    if (type) await ctx.waitForEvent('wait', type);
  });

it('parks once a message that no workflow has taken, and no other event', async () => {
  const machine = createMachine({
    on: { OWN: { actions: () => {} } },
    invoke: [{ src: 'short' }, { src: 'taker' }, { src: 'long' }],
  }).provide({ actors: { short: sleeper(1000), taker: sleeper(2000, 'WANTED'), long: sleeper(3000) } });
  const { kit, instance, parked } = await start(machine);
  for (const type of ['OWN', 'WANTED', 'NEW']) await instance.send({ type }, { messageId: type });
  await instance.send({ type: 'FROM_A_CALLER' });
  await kit.advance(2500);
  expect(parked).toEqual([]);
  await kit.advance(MINUTE_MS);
  expect(parked).toEqual(['NEW']);
});

it('takes a parked message for a repeat once a retry has brought it back', async () => {
  let isDown = true;
  const { kit, instance, parked } = await start(
    fromWorkflow(async ({ ctx }) => {
      await ctx.sleep('rest', 1000);
      await ctx.step('charge', () => (isDown ? Promise.reject(new TerminalError('Down.')) : null));
      await ctx.waitForEvent('payment', 'PAID');
      await ctx.waitForEvent('payment', 'PAID');
    }),
  );
  await instance.send({ type: 'PAID' }, { messageId: 'm' });
  await kit.advance(MINUTE_MS);
  expect(parked).toEqual(['PAID']);
  isDown = false;
  await instance.retry();
  expect(await instance.send({ type: 'PAID' }, { messageId: 'm' })).toMatchObject({ replayed: true });
  await kit.advance(MINUTE_MS);
  expect((await instance.get()).status).toBe('active');
});
