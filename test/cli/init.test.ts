import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { writeApplication } from '../../src/cli/init.ts';

const temporary = fs.mkdtempSync(join(tmpdir(), 'durachart-cli-'));
const at = (...path) => join(temporary, ...path);
const read = (...path) => fs.readFileSync(at(...path), 'utf8');
const init = (...args) =>
  spawnSync(process.execPath, [resolve('src/cli/main.ts'), 'init', ...args], {
    cwd: temporary,
    encoding: 'utf8',
  });

// The install suite runs the real, built package. Here one file stands for the build.
beforeAll(() => {
  fs.mkdirSync(at('package/dist'), { recursive: true });
  fs.writeFileSync(at('package/dist/index.js'), '');
  for (const folder of ['package', 'unbuilt']) fs.cpSync('package.json', at(folder, 'package.json'));
});
afterAll(() => fs.rmSync(temporary, { recursive: true }));

it('writes an application that depends on its own copy of the package, with a secret of its own', () => {
  fs.mkdirSync(at('repository/.git'), { recursive: true });
  writeApplication(at('repository'), at('package'));
  writeApplication(at('new/My "App"!'), at('package'));

  const { name, dependencies, devDependencies } = JSON.parse(read('new/My "App"!/package.json'));
  expect(name).toBe('my-app');
  expect(read('new/My "App"!/wrangler.toml')).toContain('name = "my-app"');
  expect(Object.keys(devDependencies)).toEqual(expect.arrayContaining(['node', 'vitest', 'wrangler']));
  expect(dependencies.durachart).toMatch(/^file:vendor\/durachart-.+\.tgz$/);
  expect(fs.statSync(at('repository', dependencies.durachart.slice(5))).size).toBeGreaterThan(0);

  expect(read('repository/.dev.vars')).toMatch(/^ADMIN_TOKEN=[0-9a-f]{48}\n$/);
  expect(read('repository/.dev.vars')).not.toBe(read('new/My "App"!/.dev.vars'));
  expect(fs.statSync(at('repository/.dev.vars')).mode & 0o077).toBe(0);
  expect(read('repository/.gitignore').split('\n')).toContain('.dev.vars');
});

it('writes nothing if the package is not built', () => {
  expect(() => writeApplication(at('never'), at('unbuilt'))).toThrow('npm run build');
  expect(fs.existsSync(at('never'))).toBe(false);
});

it.each([
  [[], 'is not empty'],
  [['package'], 'is not empty: it holds dist'],
  [['package/package.json'], 'is a file'],
  [['one', 'two'], 'one folder, not 2'],
  [['--force'], "Unknown option '--force'"],
])('refuses %j and changes nothing', (args, cause) => {
  const before = fs.readdirSync(temporary, { recursive: true });
  expect(init(...args)).toMatchObject({ status: 1, stderr: expect.stringContaining(cause) });
  expect(fs.readdirSync(temporary, { recursive: true })).toEqual(before);
});

it('explains itself', () => {
  expect(init('--help')).toMatchObject({ status: 0, stdout: expect.stringContaining('init [folder]') });
});
