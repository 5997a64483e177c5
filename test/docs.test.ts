import { existsSync, globSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';

const read = (file) => readFileSync(file, 'utf8');

it.each([
  'durachart',
  'durachart/amqp',
  'durachart/client',
  'durachart/console',
  'durachart/consumer',
  'durachart/testing',
])('%s exports what docs/api.md lists, and no more', async (path) => {
  const rows = read('docs/api.md')
    .split('\n')
    .filter((line) => line.startsWith(`| \`${path}\` |`));
  const listed = rows.flatMap((row) => [...row.split('|')[2].matchAll(/`(\w+)`/g)].map(([, name]) => name));
  expect(Object.keys(await import(path)).sort()).toEqual(listed.sort());
});

it('has no link to a page or heading that does not exist', () => {
  const anchorsOf = (file) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const links = globSync(['README.md', 'docs/*.md', 'examples/*/README.md']).flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
      page,
      anchor,
      file: path ? join(dirname(page), path) : page,
    })),
  );
  expect(links.length).toBeGreaterThan(50);
  expect(
    links.filter(({ file, anchor }) => !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor))),
  ).toEqual([]);
});
