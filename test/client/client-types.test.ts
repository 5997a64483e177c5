import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';

it('infers the types that client.types.ts expects, with only the DOM and no Workers types', () => {
  const { stdout, status } = spawnSync(process.execPath, [
    'node_modules/typescript/bin/tsc',
    '-p',
    'test/client',
  ]);
  expect([String(stdout), status]).toEqual(['', 0]);
});
