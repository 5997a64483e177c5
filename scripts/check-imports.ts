// Holds the directions in which the folders of src/ may import each other. docs/architecture.md gives the reasons.
import { globSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';

const inner = ['core', 'd1-index', 'engine', 'workflow', 'object', 'messaging', 'http'];
const mayImport: Record<string, string[]> = {
  core: [],
  'd1-index': ['core'],
  engine: ['core'],
  workflow: ['core', 'engine'],
  object: ['core', 'engine'],
  messaging: ['core', 'engine'],
  http: ['core', 'engine', 'object', 'messaging', 'd1-index'],
  client: inner,
  console: [...inner, 'client'],
  testing: inner,
  relay: inner,
  cli: [...inner, 'relay'],
  'index.ts': inner,
};

/** The folder of src/ that a file is in, or its example. */
function partOf(file: string): string {
  const [top, part] = file.split(sep);
  return top === 'src' ? part! : join(top!, part ?? '');
}

function faultOf(file: string, name: string): string | undefined {
  const from = partOf(file);
  const allowed = mayImport[from];
  if (name.startsWith('.')) {
    const to = partOf(relative('.', join(dirname(file), name)));
    if (to === from || allowed?.includes(to)) return undefined;
    return allowed ? `${from} may not import ${to}` : `${from} may use public exports only`;
  }
  if (allowed && /^durachart(\/|$)/.test(name)) return 'the library imports its own files by path';
  if (/^(cloudflare:|#)/.test(name) && ['engine', 'workflow', 'client'].includes(from))
    return `${from} must run anywhere`;
  if (/^(node:|amqplib)/.test(name) && inner.includes(from))
    return `${from} must run with no compatibility flag`;
  return undefined;
}

function importsOf(file: string): string[] {
  // A template may hold the text of another program.
  const code = readFileSync(file, 'utf8').replaceAll(/ = `[^`]*`;/g, '');
  const statement = /^(?:import '|(?:import|export|\})[^'"\n(=]*from ')([^']+)';$/gm;
  return Array.from(code.matchAll(statement), (match) => match[1]!);
}

const files = globSync(['src/**/*.{ts,tsx}', 'examples/*/src/**/*.ts']).filter(
  (file) => !file.includes('.generated.'),
);
const faults = files.flatMap((file) =>
  importsOf(file).flatMap((name) => {
    const fault = faultOf(file, name);
    return fault ? [`${file} imports ${name}: ${fault}.`] : [];
  }),
);
console.log(faults.length > 0 ? faults.join('\n') : `The imports of ${files.length} files go the right way.`);
process.exitCode = faults.length > 0 || files.length === 0 ? 1 : 0;
