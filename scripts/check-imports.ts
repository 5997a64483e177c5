import { globSync, readFileSync } from 'node:fs';
import { sep } from 'node:path';
import { importFaults } from './import-rules.ts';

const files = globSync(['src/**/*.{ts,tsx}', 'examples/*/src/**/*.ts']).filter(
  (file) => !file.includes('.generated.'),
);
const faults = files.flatMap((file) => importFaults(file.replaceAll(sep, '/'), readFileSync(file, 'utf8')));
console.log(faults.length > 0 ? faults.join('\n') : `The imports of ${files.length} files go the right way.`);
process.exitCode = faults.length > 0 || files.length === 0 ? 1 : 0;
