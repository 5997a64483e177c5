import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';

const page = readFileSync('docs/testing.md', 'utf8');
const blocks = Array.from(page.matchAll(/^```ts\n(.*?)^```$/gms), ([, code]) => code);
const inWorkerd = blocks.pop();

// The page's own tests become tests of this file. Within the checkout, their imports resolve.
const folder = mkdtempSync(join(import.meta.dirname, 'page-'));
try {
  writeFileSync(join(folder, 'page.ts'), blocks.join('\n'));
  await import(join(folder, 'page.ts'));
} finally {
  rmSync(folder, { recursive: true });
}

it('has the example for workerd that runs there', ({ task }) => {
  expect(task.file.tasks).toHaveLength(blocks.length + 1);
  expect(readFileSync('test/testing/testing-page.workerd.test.ts', 'utf8')).toBe(inWorkerd);
});
