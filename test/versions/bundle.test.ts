import { build } from 'esbuild';
import { expect, it } from 'vitest';

async function migrationBytes(entry) {
  const { metafile } = await build({
    entryPoints: [`test/versions/server/${entry}.ts`],
    tsconfig: 'tsconfig.json',
    external: ['cloudflare:*'],
    format: 'esm',
    bundle: true,
    write: false,
    metafile: true,
  });
  return Object.entries(Object.values(metafile.outputs)[0].inputs)
    .filter(([file]) => /engine\/migration\/|enter-states/.test(file))
    .reduce((sum, [, { bytesInOutput }]) => sum + bytesInOutput, 0);
}

it('bundles the code of migrations only for an application that has one', async () => {
  expect(await migrationBytes('version-1')).toBe(0);
  expect(await migrationBytes('version-2-migrated')).toBeGreaterThan(0);
});
