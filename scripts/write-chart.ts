// Rewrites the README's first Mermaid block from the order machine.
import { readFileSync, writeFileSync } from 'node:fs';
import { toMermaid } from '../src/console/to-mermaid.ts';
import { orderMachine } from '../src/pizza/order/machine.ts';

const path = new URL('../README.md', import.meta.url);
const block = /(?<=^```mermaid\n).*?(?=^```$)/ms;
const readme = readFileSync(path, 'utf8');
if (!block.test(readme)) throw new Error('README.md has no ```mermaid block to rewrite.');
writeFileSync(
  path,
  readme.replace(block, () => toMermaid(orderMachine)),
);
