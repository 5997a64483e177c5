import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';

it('infers the types that migration.types.ts expects', () => {
  const tsc = ['node_modules/typescript/bin/tsc', '-p', 'test/versions/tsconfig.json'];
  const { stdout, stderr, status } = spawnSync(process.execPath, tsc, { encoding: 'utf8' });
  expect({ output: stdout + stderr, status }).toEqual({ output: '', status: 0 });
});
