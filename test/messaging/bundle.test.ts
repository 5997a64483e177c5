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
