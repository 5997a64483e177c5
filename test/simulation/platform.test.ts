import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { loadGenerator } from '../../simulation/load.ts';
import { platformBreakages } from '../../simulation/platform/breakages.ts';
import { Meter } from '../../simulation/platform/meter.ts';
import { platformChecks } from '../../simulation/platform/rules.ts';
import { MemoryStore } from '../../src/testing/memory-store.ts';

const all = Object.entries(platformBreakages);

it.each(all)('catches %s', async (_name, breakage) => {
  const { drawProgram, play } = await loadGenerator(breakage);
  const { violations } = await play(drawProgram(breakage.program), undefined);
  expect(violations.map(({ check }) => check)).toContain(breakage.caughtBy);
});

it('finds nothing in those programs on code that is whole', async () => {
  const { drawProgram, play } = await loadGenerator();
  for (const number of new Set(all.map(([, { program }]) => program)))
    expect((await play(drawProgram(number), undefined)).violations).toEqual([]);
});

it('adds up the reads of a run across awaits, until the event loop turns', async () => {
  const failed = [];
  const disk = new MemoryStore();
  disk.commit({ records: [{ key: 'large', seq: 1, value: 'x'.repeat(1_000_000) }] });
  const store = new Meter(
    (check) => failed.push(check),
    () => {},
  ).around(disk);
  const read = async (times) => {
    for (let count = 0; count < times; count++) await store.record('large');
  };
  await read(20);
  await new Promise(setImmediate);
  await read(20);
  expect(failed).toEqual([]);
  await read(20);
  expect(failed).toEqual(['runs are short']);
});

it('has a breakage for every rule, and both are in the docs', () => {
  expect(new Set(all.map(([, { caughtBy }]) => caughtBy))).toEqual(new Set(Object.keys(platformChecks)));
  const page = readFileSync('docs/checking-the-guarantees.md', 'utf8').replaceAll(/ +/g, ' ');
  for (const [name, meaning] of Object.entries(platformChecks)) {
    const breakages = all.flatMap(([breakage, { caughtBy, program }]) =>
      caughtBy === name ? `\`${breakage}\` (${program})` : [],
    );
    expect(page).toContain(`| ${name} | ${meaning} | ${breakages.join(', ')} |`);
  }
});
