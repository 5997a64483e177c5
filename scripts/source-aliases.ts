import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = new URL('../', import.meta.url);

/** Maps the package's own import names to source files, so that nothing in the checkout needs a build. */
export function sourceAliases(runtime: 'node' | 'workerd'): Record<string, string> {
  const { paths } = JSON.parse(readFileSync(new URL('tsconfig.json', root), 'utf8')).compilerOptions;
  if (runtime === 'node') paths['#durable-object'] = ['./src/object/base-node.ts'];
  return Object.fromEntries(
    Object.entries<string[]>(paths).map(([name, [file]]) => [name, fileURLToPath(new URL(file!, root))]),
  );
}
