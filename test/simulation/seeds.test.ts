import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { breakages } from '../../simulation/breakages.ts';
import { faultRates } from '../../simulation/faults.ts';
import { loadSimulator } from '../../simulation/load.ts';

const runSeed = await loadSimulator();
const simulate = (...options) =>
  spawnSync(process.execPath, ['simulation/main.ts', ...options], { encoding: 'utf8' });

async function traceOf(seed) {
  const lines = [];
  await runSeed(seed, (line) => lines.push(line));
  return lines.join('\n');
}

it('holds every check over 300 seeds, which meet every fault and every ending', async () => {
  const [faults, endings] = [new Set(), new Set()];
  for (let seed = 1; seed <= 300; seed++) {
    const result = await runSeed(seed);
    expect(result.violations, `npm run simulate -- --seed ${seed}`).toEqual([]);
    for (const fault of Object.keys(result.faults)) faults.add(fault);
    for (const ending of result.endings) endings.add(ending);
  }
  expect(faults).toEqual(new Set(Object.keys(faultRates)));
  const orders = ['order done', 'order cancelled', 'order expired', 'reminder done'];
  const carts = ['cart purchased', 'cart unpaid', 'cart expired', 'cart cancelled', 'cart stopped'];
  expect([...endings]).toEqual(expect.arrayContaining([...orders, ...carts, 'parcel delivered']));
});

it.each(Object.values(breakages).flatMap(({ foundBy }) => foundBy ?? []))(
  'passes seed %i, which once found a fault',
  async (seed) => {
    expect((await runSeed(seed)).violations).toEqual([]);
  },
);

it('gives a seed the same trace each time, whatever ran before, and in another process', async () => {
  const seeds = Array.from({ length: 20 }, (_, at) => at + 1);
  const traces = new Map();
  for (const seed of seeds) traces.set(seed, await traceOf(seed));
  for (const seed of seeds.toReversed()) expect(await traceOf(seed)).toBe(traces.get(seed));
  expect(new Set(traces.values()).size).toBe(seeds.length);
  for (const seed of [7, 8]) expect(simulate('--seed', String(seed)).stdout).toContain(traces.get(seed));
});

it('prints, for a failure, a command that reproduces it', () => {
  const run = simulate('--seeds', '10', '--break', 'effect-before-commit');
  const [failure, options] = /^Seed \d+ fails .*\n {2}npm run simulate -- (.*)$/m.exec(run.stderr);
  const again = simulate(...options.split(' '));
  expect([run.status, again.status]).toEqual([1, 1]);
  expect(again.stderr).toContain(failure);
});

it.each([
  [['--seeds', 'many'], /--seeds takes a whole number/],
  [['--seed', '1', '--seeds', '2'], /--seed runs one seed/],
  [['--break', 'constructor'], /No breakage is named/],
])('refuses %j', (options, message) => {
  expect(simulate(...options)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});
