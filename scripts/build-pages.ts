// Bundles the console and the shop into modules that their Workers import, so that neither needs an assets binding.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

type Files = Record<string, { body: string; headers: Record<string, string> }>;

const root = fileURLToPath(new URL('../', import.meta.url));
const read = (...path: string[]): string => readFileSync(join(root, ...path), 'utf8');

const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect', 'worker'].map((kind) => `${kind}-src 'self'`),
  ...['base-uri', 'form-action', 'frame-ancestors'].map((directive) => `${directive} 'none'`),
].join('; ');
const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
  '.txt': 'text/plain',
};

function fileOf(extension: string, body: string, cacheControl: string): Files[string] {
  const headers = {
    'content-type': `${TYPES[extension]}; charset=utf-8`,
    'cache-control': cacheControl,
    'content-security-policy': POLICY,
    'referrer-policy': 'no-referrer',
    'x-content-type-options': 'nosniff',
  };
  return { body, headers };
}

/** Adds a file under a name that changes with its content, so that browsers may keep it for ever. */
function add(files: Files, name: string, body: string): string {
  const hashed = name.replace('.', `-${createHash('sha256').update(body).digest('hex').slice(0, 10)}.`);
  files[hashed] = fileOf(extname(name), body, 'public, max-age=31536000, immutable');
  return hashed;
}

function noticeOf(name: string, licenseFile: string, remark: string): string {
  const { version } = JSON.parse(read('node_modules', name, 'package.json'));
  return `${name} ${version}. ${remark}\n\n${read('node_modules', name, licenseFile)}`;
}

async function buildPage(folder: string, output: string, files: Files, define = {}): Promise<void> {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: [join(folder, 'main.tsx'), join(folder, 'style.css')],
    tsconfig: join(root, 'tsconfig.browser.json'),
    outdir: 'unused',
    bundle: true,
    minify: true,
    write: false,
    format: 'esm',
    target: ['chrome123', 'firefox120', 'safari17.5'],
    banner: { js: '/*! For the licences of the libraries in this file, see licenses.txt beside it. */' },
    define,
  });
  const parts = {
    'main.js': outputFiles.find(({ path }) => path.endsWith('.js'))!.text,
    'style.css': outputFiles.find(({ path }) => path.endsWith('.css'))!.text,
    'icon.svg': read(folder, 'icon.svg'),
  };
  let page = read(folder, 'index.html');
  for (const [name, body] of Object.entries(parts))
    page = page.replace(`/${name}"`, `/${add(files, name, body)}"`);
  files[''] = fileOf('.html', page, 'no-cache');

  // One character past ASCII would make V8 keep the whole Worker's source at two bytes a character.
  const json = JSON.stringify(files).replace(
    /[^ -~]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  const type = 'Record<string, { body: string; headers: Record<string, string> }>';
  const text = `// Made by scripts/build-pages.ts. Third-party licences: "licenses.txt" below.\nexport const files: ${type} = ${json};\n`;
  // A running dev server watches the file: it must not see half of it, nor restart for nothing.
  const path = join(root, output);
  if (existsSync(path) && read(output) === text) return;
  writeFileSync(`${path}.${process.pid}`, text);
  renameSync(`${path}.${process.pid}`, path);
}

const ELK_REMARK =
  'Used unmodified under the Eclipse Public License 2.0. Its source is at https://github.com/kieler/elkjs and https://github.com/eclipse-elk/elk.';
const preact = noticeOf('preact', 'LICENSE', 'Used under the MIT licence.');
const licenses = (...notices: string[]): Files => ({
  'licenses.txt': fileOf('.txt', notices.join(`\n${'-'.repeat(80)}\n\n`), 'no-cache'),
});

const consoleFiles = licenses(preact, noticeOf('elkjs', 'LICENSE.md', ELK_REMARK));
const elk = `/*! elkjs. ${ELK_REMARK} */\n${read('node_modules/elkjs/lib/elk-worker.min.js')}`;
await buildPage('src/console/app', 'src/console/files.generated.ts', consoleFiles, {
  LAYOUT_WORKER_FILE: JSON.stringify(add(consoleFiles, 'elk.js', elk)),
});
await buildPage('src/pizza/shop', 'src/pizza/shop/files.generated.ts', licenses(preact));
