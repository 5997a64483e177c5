import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { sourceAliases } from '../../scripts/source-aliases.ts';

async function bundle(entry, runtime) {
  const { outputFiles, metafile } = await build({
    entryPoints: [entry],
    alias: sourceAliases(runtime),
    external: ['cloudflare:*', 'node:*', 'vitest'],
    bundle: true,
    format: 'esm',
    metafile: true,
    write: false,
  });
  const [{ imports }] = Object.values(metafile.outputs);
  return {
    text: outputFiles[0].text,
    files: Object.keys(metafile.inputs),
    imports: imports.map(({ path }) => path),
  };
}

const usesOfClock = ({ text }) => new Set(text.match(/\bskippedMs\b(\.\w+| =)?/g));

it('leaves in a deployed Worker no code that could move a clock', async () => {
  const deployed = await bundle('src/index.ts', 'workerd');
  expect(deployed.files.filter((file) => file.startsWith('src/testing/'))).toEqual([]);
  expect(usesOfClock(deployed)).toEqual(new Set(['skippedMs =', 'skippedMs.get']));
  expect(usesOfClock(await bundle('src/testing/workerd.ts', 'workerd'))).toContain('skippedMs.set');
});

it('imports neither Cloudflare nor a test runner into the kit', async () => {
  expect((await bundle('src/testing/index.ts', 'node')).imports).toEqual([]);
});
