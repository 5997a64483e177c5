import { randomBytes } from 'node:crypto';

/** The part of this package's own package.json that an application takes its versions from. */
export interface Manifest {
  peerDependencies: Record<string, string>;
  devDependencies: Record<string, string>;
}

export const APPLICATION = `import { createWorker, durableMachine } from 'durachart';
import { createMachine } from 'xstate';

const light = createMachine({
  initial: 'off',
  states: {
    off: { on: { PRESS: 'on' } },
    on: { after: { 5000: 'off' } },
  },
});

export class Light extends durableMachine(light) {}
export default createWorker({ machines: { light: 'LIGHT' } });
`;

const TEST = `import { createTestKit } from 'durachart/testing';
import { expect, it } from 'vitest';
import { Light } from '../src/index.ts';

it('goes off five seconds after a press, even across a restart', async () => {
  const kit = createTestKit({ machines: { light: Light } });
  const hall = kit.instance('light', 'hall');
  await hall.create();
  await hall.send({ type: 'PRESS' });

  await kit.advance(4999);
  expect((await hall.get()).value).toBe('on');

  kit.restart();
  await kit.advance(1);
  expect((await hall.get()).value).toBe('off');
});
`;

const TSCONFIG = {
  compilerOptions: {
    target: 'es2023',
    lib: ['es2024'],
    module: 'preserve',
    moduleResolution: 'bundler',
    types: ['@cloudflare/workers-types'],
    strict: true,
    allowImportingTsExtensions: true,
    skipLibCheck: true,
    noEmit: true,
  },
  include: ['src', 'test'],
};

/** Wrangler and Vitest need a newer Node than 20. With `node` installed here, npm runs the scripts on that one. */
const TOOLS = ['@cloudflare/workers-types', 'node', 'typescript', 'vitest', 'wrangler'];

/** Wrangler's own list lacks `module`, without which it takes XState as CommonJS, and bundles all of it. */
export const BUILD_CONDITIONS = ['workerd', 'worker', 'browser', 'module'];

const DOT_ENV = `# For Wrangler's bundler, so that it leaves out the parts of XState that are not used.
# This file is committed. Secrets belong in .dev.vars.
WRANGLER_BUILD_CONDITIONS=${BUILD_CONDITIONS.join(',')}
`;

const asJson = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

function wranglerToml(name: string): string {
  return `name = "${name}"
main = "src/index.ts"
compatibility_date = "2026-12-01"
minify = true
keep_names = false

[[durable_objects.bindings]]
name = "LIGHT"
class_name = "Light"

[[migrations]]
tag = "v1"
new_sqlite_classes = ["Light"]
`;
}

/** The files of a new application, by path. `archive` is where its copy of this package will be. */
export function applicationFiles(name: string, archive: string, manifest: Manifest): Record<string, string> {
  return {
    'src/index.ts': APPLICATION,
    'test/light.test.ts': TEST,
    'wrangler.toml': wranglerToml(name),
    'tsconfig.json': asJson(TSCONFIG),
    'package.json': asJson({
      name,
      private: true,
      type: 'module',
      scripts: { start: 'wrangler dev', test: 'vitest run', typecheck: 'tsc', wrangler: 'wrangler' },
      dependencies: { durachart: `file:${archive}`, xstate: manifest.peerDependencies.xstate },
      devDependencies: Object.fromEntries(TOOLS.map((tool) => [tool, manifest.devDependencies[tool]])),
      allowScripts: { esbuild: true, node: true, workerd: true },
    }),
    '.env': DOT_ENV,
    '.gitignore': 'node_modules/\n.wrangler/\n.dev.vars\n',
    '.dev.vars': `ADMIN_TOKEN=${randomBytes(24).toString('hex')}\n`,
  };
}
