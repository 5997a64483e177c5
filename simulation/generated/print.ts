import type { Program } from './program.ts';

/** Members whose value speaks for itself. */
const UNLABELLED = ['kind', 'name', 'on', 'to', 'type'];
/** Lists that need no heading. */
const UNHEADED = ['body', 'branches', 'deeds', 'machines', 'script'];

function isPart(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

function isNested(value: unknown): value is object {
  return Array.isArray(value) ? value.length === 0 || value.some(isPart) : isPart(value);
}

function wordOf([key, value]: [string, unknown]): string {
  if (UNLABELLED.includes(key)) return String(value);
  return value === true ? key : `${key}=${JSON.stringify(value)}`;
}

function indent(lines: string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

function linesOfMember(key: string, value: object): string[] {
  if (!Array.isArray(value)) return linesOf(value, key);
  const lines = value.flatMap((item: object) => linesOf(item));
  return UNHEADED.includes(key) || lines.length === 0 ? lines : [`${key}:`, ...indent(lines)];
}

function linesOf(part: object, label?: string): string[] {
  const members = Object.entries(part).filter(([, value]) => value !== undefined);
  const rank = ([key]: [string, unknown]): number =>
    UNLABELLED.includes(key) ? UNLABELLED.indexOf(key) : UNLABELLED.length;
  const words = members.filter(([, value]) => !isNested(value)).sort((a, b) => rank(a) - rank(b));
  const head = [...(label ? [`${label}:`] : []), ...words.map(wordOf)].join(' ') || '-';
  const nested = members.flatMap(([key, value]) => (isNested(value) ? linesOfMember(key, value) : []));
  return [head, ...indent(nested)];
}

/** One construct a line, with what it holds indented below it. */
export function print({ machines, script, ...settings }: Program): string {
  return [...linesOfMember('machines', machines), ...linesOf({ script, ...settings }, 'script')].join('\n');
}
