import { expect, it } from 'vitest';
import { Alarm } from '../../src/engine/turn/alarm.ts';

async function woken(storedAt) {
  const set = [];
  const alarm = new Alarm({
    now: () => 10_000,
    getAlarm: async () => storedAt,
    setAlarm: (at) => set.push(at),
  });
  await alarm.read();
  return { alarm, set };
}

it('only ever moves earlier, and never to the present moment', async () => {
  const { alarm, set } = await woken(50_000);
  for (const deadline of [Infinity, 60_000, 50_000, 40_000, 45_000, 0, 0]) alarm.ringBy(deadline);
  expect(set).toEqual([40_000, 10_001]);
});

it('sets an overdue alarm again for now, so that a later deadline cannot take its place', async () => {
  const { alarm, set } = await woken(2000);
  alarm.ringBy(60_000);
  expect(set).toEqual([10_001]);
});
