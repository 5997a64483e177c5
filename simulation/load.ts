import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';

import { build, type Plugin } from 'esbuild';
import type { Breakage, Edit } from './breakages.ts';
import type * as generated from './generated/index.ts';
import type { runSeed } from './run-seed.ts';

const root = join(import.meta.dirname, '..');

async function breaking(edits: Edit[]): Promise<Plugin> {
  const edited = new Map<string, string>();
  for (const { file, find, replace } of edits) {
    const path = join(root, file);
    const pieces = (edited.get(path) ?? (await readFile(path, 'utf8'))).split(find);
    if (pieces.length !== 2)
      throw new Error(`${file} has "${find}" ${pieces.length - 1} times, not once. Update the breakage.`);
    edited.set(path, pieces.join(replace));
  }
  // Asking the plugin about every file would take longer than the rest of the build.
  const filter = new RegExp(edits.map(({ file }) => `${basename(file)}$`).join('|'));
  return {
    name: 'breakage',
    setup: (plugin) =>
      plugin.onLoad({ filter }, ({ path }) =>
        edited.has(path) ? { contents: edited.get(path), loader: 'ts' } : undefined,
      ),
  };
}

/** Bundles a module with the source as it is now, so that edits do not disturb a long run. */
async function load<TModule>(entry: string, breakage?: Breakage<string>): Promise<TModule> {
  const plugins = breakage ? [await breaking(breakage.also ? [breakage, breakage.also] : [breakage])] : [];
  const folder = await mkdtemp(join(tmpdir(), 'durachart-simulation-'));
  const outfile = join(folder, 'simulator.mjs');
  try {
    await build({
      entryPoints: [join(root, entry)],
      alias: { '#durable-object': join(root, 'src/object/base-node.ts') },
      bundle: true,
      format: 'esm',
      platform: 'node',
      plugins,
      outfile,
    });
    // Unlike `import`, this is not taken over by a test runner.
    return createRequire(outfile)(outfile) as TModule;
  } finally {
    await rm(folder, { recursive: true });
  }
}

export async function loadSimulator(breakage?: Breakage<string>): Promise<typeof runSeed> {
  return (await load<{ runSeed: typeof runSeed }>('simulation/run-seed.ts', breakage)).runSeed;
}

export function loadGenerator(breakage?: Breakage<string>): Promise<typeof generated> {
  return load('simulation/generated/index.ts', breakage);
}
