import { publishChanges } from 'durachart';
import { expect, it } from 'vitest';
import { createMachine } from 'xstate';
import { MINUTE_MS, start } from '../engine/start.ts';

const lamp = createMachine({
  initial: 'off',
  states: { off: { on: { PRESS: 'on' } }, on: { on: { PRESS: 'off' } } },
});
const CHANGES = 130;
const everySeq = Array.from({ length: CHANGES }, (_, index) => index + 1);

/** `latencyOf` gives each attempt's time, or throws. The transport answers as the test moves the clock. */
async function publishAll(latencyOf, eachSecond = () => {}) {
  const published = [];
  let underWay = [];
  let attempts = 0;
  const publish = ({ data }) =>
    new Promise((resolve) => underWay.push({ at: kit.now + latencyOf(++attempts), seq: data.seq, resolve }));
  const { kit, instance } = await start(lamp, { changes: publishChanges(() => ({ publish })) });
  for (let count = 1; count < CHANGES; count++) await instance.send({ type: 'PRESS' });
  for (let second = 0; second < (30 * MINUTE_MS) / 1000 && published.at(-1) !== CHANGES; second++) {
    await kit.advance(1000);
    const due = underWay.filter(({ at }) => at <= kit.now);
    underWay = underWay.filter((each) => !due.includes(each));
    for (const { seq, resolve } of due) resolve(void published.push(seq));
    await kit.runUntilIdle();
    eachSecond(kit, second);
  }
  return published;
}

it('publishes each change once over a transport that takes longer for a batch than a write may', async () => {
  expect(await publishAll(() => 1000)).toEqual(everySeq);
});

it('goes on from where it was when every seventh message fails', async () => {
  expect(await publishAll((attempt) => (attempt % 7 === 0 ? JSON.parse('{') : 0))).toEqual(everySeq);
});

it('goes on from where it was when a message hangs', async () => {
  expect(await publishAll((attempt) => (attempt === 50 ? Infinity : 0))).toEqual(everySeq);
});

it('catches up although the object restarts more often than a batch takes', async () => {
  const published = await publishAll(
    () => 1000,
    (kit, second) => second % 20 === 19 && kit.restart(),
  );
  expect([...new Set(published)]).toEqual(everySeq);
});

it('publishes what is left before a deletion, or says what it could not', async () => {
  for (const isDown of [false, true]) {
    const published = [];
    const publish = async ({ data }) => void published.push(isDown ? JSON.parse('{') : data.seq);
    const { kit, instance } = await start(lamp, { changes: publishChanges(() => ({ publish })) });
    await Promise.all([instance.send({ type: 'PRESS' }), instance.delete()]);
    const warnings = kit.logs().filter(({ message }) => message.includes('not been published'));
    expect(published).toEqual(isDown ? [] : [1, 2]);
    expect(warnings).toMatchObject(isDown ? [{ fromSeq: 1, toSeq: 2 }] : []);
  }
});
