import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

test.each([
  ['tickets', /cart-4 is expired and has paid 0 cents; A2 is free/],
  ['approval', /order is approved.*order is rejected.*409.*order is expired/s],
  ['agent', /the channel shows: In Rome.*In Tokyo.*Assistant: You asked: "Find out/s],
])('the %s demo walks through its scenario and exits', async (name, expected) => {
  const { stdout } = await promisify(execFile)(process.execPath, [`examples/${name}/demo.ts`], {
    env: { ...process.env, MODEL_URL: '' },
    timeout: 110_000,
  });
  expect(stdout).toMatch(expected);
});
