import { build } from 'esbuild';
import { expect, it } from 'vitest';

it('keeps amqplib and Node’s modules out of a Worker that publishes to a broker', async () => {
  const { metafile } = await build({
    stdin: { contents: `export * from 'durachart'; export * from 'durachart/amqp';`, resolveDir: 'src' },
    tsconfig: 'tsconfig.json',
    bundle: true,
    write: false,
    metafile: true,
    format: 'esm',
    external: ['cloudflare:*', 'node:*'],
  });
  const imported = Object.values(metafile.inputs).flatMap(({ imports }) => imports.map(({ path }) => path));
  expect(imported).toContain('src/messaging/amqp/channel.ts');
  expect(imported.filter((path) => /amqplib|^node:/.test(path))).toEqual([]);
});

it.each([
  ['durachart', false],
  ['durachart/consumer', true],
])('has the consumer and amqplib in a bundle of all of %s: %s', async (path, expected) => {
  const { metafile } = await build({
    stdin: { contents: `export * from '${path}';`, resolveDir: 'src' },
    tsconfig: 'tsconfig.json',
    bundle: true,
    write: false,
    metafile: true,
    format: 'esm',
    external: ['cloudflare:*', 'node:*'],
  });
  const has = (folder) => Object.keys(metafile.inputs).some((file) => file.includes(folder));
  expect(['src/consumer/', 'src/messaging/consuming/', 'node_modules/amqplib/'].map(has)).toEqual(
    Array(3).fill(expected),
  );
});
