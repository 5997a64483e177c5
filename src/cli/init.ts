import { execSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { applicationFiles, type Manifest } from './init-template.ts';

const usage = `Usage: durachart init [folder]

Writes the smallest application, with a test, into a new or empty folder (by default, this one).
The application depends on a copy of this very package, which is put in its vendor/ folder.`;

const NEXT = `  npm install
  npm test
  npm start

Then, from the same folder in another terminal:

  . ./.dev.vars
  light() { curl -H "Authorization: Bearer $ADMIN_TOKEN" "$@"; }
  light -X PUT localhost:8787/machines/light/hall
  light localhost:8787/machines/light/hall/events -d '{"type":"PRESS"}'
  light 'localhost:8787/machines/light/hall?waitFor=state:off'

To deploy:

  npm run wrangler deploy
  npm run wrangler secret put ADMIN_TOKEN`;

function checkEmpty(folder: string): void {
  const found = fs.statSync(folder, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isDirectory()) throw new Error(`${folder} is a file. Name a new or empty folder.`);
  // A repository with no files in it yet is as good as empty.
  const entry = fs.readdirSync(folder).find((name) => name !== '.git');
  if (entry) throw new Error(`${folder} is not empty: it holds ${entry}. Name a new or empty folder.`);
}

/** A name that both npm and Cloudflare take. */
function nameOf(folder: string): string {
  const words = basename(folder)
    .toLowerCase()
    .slice(0, 50)
    .match(/[a-z0-9]+/g);
  return words?.join('-') ?? 'light';
}

/** The package is on no registry, where its name could be anyone's, so an application carries its own copy. */
function pack(packageFolder: string, manifest: Manifest): { name: string; bytes: Uint8Array } {
  if (!fs.existsSync(join(packageFolder, 'dist'))) {
    throw new Error(`The package is not built. Run "npm run build" in ${packageFolder}.`);
  }
  const copy = fs.mkdtempSync(join(tmpdir(), 'durachart-init-'));
  try {
    for (const part of ['dist', 'docs', 'LICENSE', 'README.md']) {
      const from = join(packageFolder, part);
      if (fs.existsSync(from)) fs.cpSync(from, join(copy, part), { recursive: true });
    }
    // Without its scripts, since npm would try to build it again from sources that an installed copy lacks.
    fs.writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }, null, 2));
    execSync('npm pack --loglevel=error', { cwd: copy, stdio: 'pipe' });
    const name = fs.readdirSync(copy).find((file) => file.endsWith('.tgz'))!;
    return { name, bytes: fs.readFileSync(join(copy, name)) };
  } finally {
    fs.rmSync(copy, { recursive: true, force: true });
  }
}

/** Nothing is written until all of it is ready. */
export function writeApplication(folder: string, packageFolder: string): void {
  checkEmpty(folder);
  const manifest = JSON.parse(fs.readFileSync(join(packageFolder, 'package.json'), 'utf8')) as Manifest;
  const { name, bytes } = pack(packageFolder, manifest);
  const archive = `vendor/${name}`;
  const files = { ...applicationFiles(nameOf(folder), archive, manifest), [archive]: bytes };
  for (const [path, content] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(folder, path)), { recursive: true });
    fs.writeFileSync(join(folder, path), content, { flag: 'wx', mode: path === '.dev.vars' ? 0o600 : 0o666 });
  }
}

function forShell(path: string): string {
  return /^[\w./][\w./-]*$/.test(path) ? path : `'./${path.replaceAll("'", "'\\''")}'`;
}

/** `durachart init`. */
export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parseArgs({
    args,
    options: { help: { type: 'boolean', short: 'h' } },
    allowPositionals: true,
  });
  if (values.help) return console.log(usage);
  if (positionals.length > 1) throw new Error(`It takes one folder, not ${positionals.length}.\n\n${usage}`);
  const folder = resolve(positionals[0] ?? '.');
  writeApplication(folder, fileURLToPath(new URL('../../', import.meta.url)));
  const way = relative('.', folder);
  console.log(`The application is in ${folder}. Next:\n\n${way && `  cd ${forShell(way)}\n`}${NEXT}`);
}
