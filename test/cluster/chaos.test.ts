import { spawn } from 'node:child_process';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';

test('a short chaos run on three nodes finds no fault', { timeout: 900_000 }, async () => {
  const options =
    '--cluster --orders 60 --workflows 60 --customers 8 --seed 1 --faults replace,freeze,outage,roll';
  const run = spawn(process.execPath, ['simulation/chaos/main.ts', ...options.split(' ')], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const output = await text(run.stdout);
  const figure = (name) => Number(output.match(new RegExp(`(\\d+)  ${name}`))?.[1]);

  expect(output).toContain('No fault in 60 orders, 60 workflows and 6 faults on 3 nodes.');
  // The faults did strike, and amid work.
  expect(figure('nodes that ended by themselves')).toBeGreaterThanOrEqual(3);
  expect(figure('requests that the bucket refused')).toBeGreaterThan(0);
  expect(figure('orders migrated')).toBeGreaterThan(0);
  expect(figure("attempts of workflows' steps")).toBeGreaterThan(30);
  expect(figure("workflows' sends")).toBeGreaterThan(0);
});
