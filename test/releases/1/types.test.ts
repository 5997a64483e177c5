import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';

it('compiles the programs that use each type, argument and option of release 1', () => {
  const tsc = ['node_modules/typescript/bin/tsc', '-p', 'test/releases/1/types'];
  const { stdout, stderr, status } = spawnSync(process.execPath, tsc, { encoding: 'utf8' });
  expect({ output: stdout + stderr, status }).toEqual({ output: '', status: 0 });
});
