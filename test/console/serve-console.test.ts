import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { createWorker } from 'durachart';
import { serveConsole } from 'durachart/console';

const worker = createWorker({ machines: {}, basePath: '/api', console: serveConsole });
const get = (path: string) => worker.fetch(new Request(`http://127.0.0.1${path}`), {});

it.each(['/api/console', '/api/console/'])(
  'serves the page at %s and its files, with no token',
  async (path) => {
    const page = await get(path);
    expect(page.headers.get('cache-control')).toBe('no-cache');
    const paths = Array.from((await page.text()).matchAll(/(?:src|href)="(.*?)"/g), ([, each]) => each);
    const files = await Promise.all(paths.map(get));
    expect(files.map(({ status, headers }) => [status, headers.get('content-type').split(';')[0]])).toEqual([
      [200, 'image/svg+xml'],
      [200, 'text/css'],
      [200, 'text/javascript'],
    ]);
    for (const { headers } of files) expect(headers.get('cache-control')).toContain('immutable');
    for (const { headers } of [page, ...files]) {
      expect(headers.get('content-security-policy')).toMatch(
        /^default-src 'none'(; [a-z-]+ '(self|none)')+$/,
      );
      expect(headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
    }
  },
);

it.each(['other.js', 'constructor', '__proto__', 'a/b'])('has no file named %s', async (name) => {
  expect(await (await get(`/api/console/${name}`)).json()).toMatchObject({ status: 404, code: 'not_found' });
});

it('serves the licences of what it bundles', async () => {
  const text = await (await get('/api/console/licenses.txt')).text();
  for (const part of ['Eclipse Public License - v 2.0', 'https://github.com/kieler/elkjs', 'preact', 'MIT'])
    expect(text).toContain(part);
});

it.each([
  [false, "export { createWorker, durableMachine } from 'durachart';"],
  [false, "export { toMermaid } from 'durachart/console';"],
  [true, "export { serveConsole } from 'durachart/console';"],
])('is bundled (%s) by: %s', async (bundled, contents) => {
  const options = {
    bundle: true,
    write: false,
    format: 'esm',
    external: ['cloudflare:*'],
    tsconfig: 'tsconfig.json',
  };
  const { outputFiles } = await build({ stdin: { contents, resolveDir: '.' }, ...options });
  expect(outputFiles[0].text.includes('licenses.txt')).toBe(bundled);
});
