import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { breakages } from '../../simulation/breakages.ts';
import { checks } from '../../simulation/checks.ts';
import { programBreakages } from '../../simulation/generated/breakages/index.ts';
import { programChecks } from '../../simulation/generated/checks.ts';
import { loadSimulator } from '../../simulation/load.ts';

const MOST_SEEDS = 2000;

const all = Object.entries(breakages);

it.each(all.filter(([, { foundBy }]) => !foundBy))('catches %s', async (_name, breakage) => {
  const runSeed = await loadSimulator(breakage);
  const failed = new Set();
  for (let seed = breakage.searchFrom ?? 1; seed <= MOST_SEEDS && !failed.has(breakage.caughtBy); seed++)
    for (const { check } of (await runSeed(seed)).violations) failed.add(check);
  expect([...failed]).toContain(breakage.caughtBy);
});

// These take thousands of seeds to meet again once a change has shifted their own, so found-faults.test.ts holds them.
it.each(all.filter(([, { foundBy }]) => foundBy))('can put %s back', async (_name, breakage) => {
  expect(await loadSimulator(breakage)).toBeTypeOf('function');
});

it('catches send-of-a-later-turn with the seed that found it', async () => {
  const breakage = breakages['send-of-a-later-turn'];
  const { violations } = await (await loadSimulator(breakage))(breakage.foundBy[0]);
  expect(violations).toMatchObject([{ check: breakage.caughtBy }]);
});

it('has a breakage for every check', () => {
  expect(new Set(Object.values(breakages).map(({ caughtBy }) => caughtBy))).toEqual(
    new Set(Object.keys(checks)),
  );
});

it('refuses a breakage that no longer matches the source', async () => {
  const outdated = { ...breakages['effect-before-commit'], find: 'code that is gone' };
  await expect(loadSimulator(outdated)).rejects.toThrow(/0 times, not once/);
});

it('lists each breakage with its check, and each check with its meaning', () => {
  const list = (option) =>
    execFileSync(process.execPath, ['simulation/main.ts', option], { encoding: 'utf8' }).replaceAll(
      / +/g,
      ' ',
    );
  const [ways, meanings] = [list('--breakages'), list('--checks')];
  for (const [name, { caughtBy }] of [...all, ...Object.entries(programBreakages)])
    expect(ways).toContain(`\n${name} ${caughtBy} --`);
  for (const [name, meaning] of [...Object.entries(checks), ...Object.entries(programChecks)])
    expect(meanings).toContain(`\n${name} ${meaning}`);
});
