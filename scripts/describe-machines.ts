// Stores a description of each of the order service's machines, for test/versions to check later code against.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { format } from 'oxfmt';
import { checkUpgrade, describeMachine } from 'durachart/testing';
import { orderMachines } from './order-machines.ts';

const folder = new URL('../src/pizza/versions/', import.meta.url);
const force = process.argv.includes('--force');

mkdirSync(folder, { recursive: true });
for (const [name, machine] of Object.entries(orderMachines)) {
  const description = describeMachine(machine);
  const file = new URL(`${name}-${description.version}.json`, folder);
  // Rewriting would erase the evidence that the check needs.
  const stored: unknown = !force && existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : description;
  const { stranded } = checkUpgrade(stored, machine);
  if (stranded.length === 0) {
    const { code } = await format(file.pathname, JSON.stringify(description, null, 2), { printWidth: 110 });
    writeFileSync(file, code);
    continue;
  }
  console.error(`${name}: this change would strand instances of version ${description.version}.`);
  for (const { actor, state, cause } of stranded)
    console.error(`  ${actor && `${actor}/`}${state}: ${cause}`);
  console.error('Give it a new version and a migration, or pass --force if that version was never deployed.');
  process.exitCode = 1;
}
