import { expect, it } from 'vitest';
import { programBreakages } from '../../simulation/generated/breakages/index.ts';
import { programChecks } from '../../simulation/generated/checks.ts';
import { loadGenerator } from '../../simulation/load.ts';
import { platformChecks } from '../../simulation/platform/rules.ts';

const MOST_PROGRAMS = 5000;

it.each(Object.entries(programBreakages))('catches %s', async (name, breakage) => {
  const { drawProgram, judge } = await loadGenerator(breakage);
  const catches = async (number) =>
    (await judge(drawProgram(number))).violations.some(({ check }) => check === breakage.caughtBy);
  if (await catches(breakage.program)) return;
  let number = 1;
  while (number <= MOST_PROGRAMS && !(await catches(number))) number++;
  expect(number).toBeLessThanOrEqual(MOST_PROGRAMS);
  console.warn(`Programs have shifted. To spare this search, give "${name}" the program ${number}.`);
});

it('has a breakage for every check of generated programs', () => {
  const caught = Object.values(programBreakages).map(({ caughtBy }) => caughtBy);
  expect(new Set([...caught, ...Object.keys(platformChecks)])).toEqual(new Set(Object.keys(programChecks)));
});
