import { expect, test } from 'vitest';
import { createLog } from '../../src/core/log.ts';

const all = ['debug', 'info', 'warn', 'error'];

test.each([
  ['DEBUG', all],
  [' Debug\r', all],
  ['WARNING', ['warn', 'error']],
  ['Silent', []],
  ['loud', all.slice(1)],
  ['constructor', all.slice(1)],
  [undefined, all.slice(1)],
])('LOG_LEVEL=%j writes %j', (LOG_LEVEL, expected) => {
  const written = [];
  const log = createLog({ logger: ({ level }) => written.push(level) }, { LOG_LEVEL });
  for (const level of all) log[level]('A line');
  expect(written).toEqual(expected);
});
