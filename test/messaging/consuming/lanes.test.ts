import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { Lanes } from '../../../src/messaging/consuming/lanes.ts';

const message = fc.record({ subjects: fc.subarray(['a', 'b', 'c', 'd']), failures: fc.nat(3) });

it('keeps each subject’s order and the bound on attempts, however attempts fail and interleave', async () => {
  const property = fc.asyncProperty(
    fc.scheduler(),
    fc.array(message, { maxLength: 20 }),
    fc.integer({ min: 1, max: 4 }),
    async (scheduler, messages, concurrency) => {
      const lanes = new Lanes(concurrency);
      const attempts = [];
      let [underWay, most] = [0, 0];
      const pause = () => scheduler.schedule(Promise.resolve());
      const all = messages.map(async ({ subjects, failures }, index) => {
        const place = lanes.join(subjects);
        await place.turn;
        for (let left = failures; left >= 0; left--) {
          await place.attempt(async () => {
            attempts.push(index);
            most = Math.max(most, ++underWay);
            await pause();
            underWay--;
          });
          if (left > 0) place.markStuck();
          await pause();
        }
        place.leave();
      });
      await scheduler.waitFor(Promise.all(all));
      for (const subject of 'abcd') {
        const order = attempts.filter((index) => messages[index].subjects.includes(subject));
        expect(order).toEqual(order.toSorted((a, b) => a - b));
      }
      expect(most).toBeLessThanOrEqual(concurrency);
      expect(lanes.heldUp).toBe(0);
    },
  );
  await fc.assert(property, { seed: 13, numRuns: 100 });
});

it('gives the only slot to another subject while one is stuck, and counts what is held up', async () => {
  const lanes = new Lanes(1);
  const [stuck, , other] = [['a'], ['a'], ['b']].map((subjects) => lanes.join(subjects));
  await stuck.attempt(async () => {});
  expect(lanes.heldUp).toBe(0);
  stuck.markStuck();
  await other.turn;
  expect([await other.attempt(async () => 'taken'), lanes.heldUp]).toEqual(['taken', 2]);
});
