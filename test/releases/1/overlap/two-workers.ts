import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import { convertV4MiniflareOptions, Miniflare } from 'miniflare';

const SIDES = ['west', 'east'];
const libraries = { old: 'test/fixtures/release-1/index.js', new: 'src/index.ts' };

async function scriptOf(release, aheadMs) {
  const library = {
    name: 'library',
    setup: (bundler) =>
      bundler.onResolve({ filter: /^durachart$/ }, () => ({ path: resolve(libraries[release]) })),
  };
  const { outputFiles } = await build({
    entryPoints: ['test/releases/1/overlap/app.ts'],
    bundle: true,
    write: false,
    format: 'esm',
    target: 'es2024',
    conditions: ['workerd'],
    external: ['cloudflare:*'],
    define: { IS_NEW: String(release === 'new'), AHEAD_MS: String(aheadMs) },
    plugins: [library],
  });
  return outputFiles[0].text;
}

const durableObjects = Object.fromEntries(
  SIDES.flatMap((scriptName) =>
    ['Door', 'Flow'].map((className) => [
      (scriptName + className).toUpperCase(),
      { className, scriptName, useSQLite: true },
    ]),
  ),
);

/** Two Workers in one workerd. Each holds its own classes, and serves those of both. The data outlives a deploy. */
export function twoWorkers() {
  const folder = mkdtempSync(join(tmpdir(), 'durachart-'));
  let miniflare;

  async function fetchFrom(side, method, path, body, headers = {}) {
    const init = {
      method,
      body: JSON.stringify(body),
      headers: { authorization: 'Bearer secret', ...headers },
    };
    return miniflare.dispatchFetch(`http://${side}.invalid${path}`, init);
  }

  return {
    fetchFrom,
    async call(side, method, path, body?, headers?) {
      const response = await fetchFrom(side, method, path, body, headers);
      return { status: response.status, body: JSON.parse((await response.text()) || 'null') };
    },
    async deploy(releases, aheadMs = 0) {
      await miniflare?.dispose();
      const workers = SIDES.map(async (name) => ({
        name,
        routes: [`${name}.invalid/*`],
        modules: true,
        script: await scriptOf(releases[name], aheadMs),
        compatibilityDate: '2026-12-01',
        bindings: { ADMIN_TOKEN: 'secret', WEBHOOK_SECRET: 'secret', LOG_LEVEL: 'silent' },
        durableObjects,
      }));
      const options = { host: '127.0.0.1', cf: false, resourcePersistencePath: folder };
      miniflare = new Miniflare(
        convertV4MiniflareOptions({ ...options, workers: await Promise.all(workers) }),
      );
      await miniflare.ready;
    },
    async stop() {
      await miniflare?.dispose();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
