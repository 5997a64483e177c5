export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

export function figure(value: number): string {
  const digits = Math.abs(value) >= 100 || Number.isInteger(value) ? 0 : Math.abs(value) >= 10 ? 1 : 2;
  return value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

/** The median, then the least and the greatest. */
export function spread(values: number[]): string {
  return `${figure(median(values))} (${figure(Math.min(...values))}-${figure(Math.max(...values))})`;
}

export type Bound = { atLeast: number } | { atMost: number };

/** Two cells: the target, and whether it was met. */
export function verdict(value: number, bound: Bound): string[] {
  const [target, isMet] =
    'atLeast' in bound
      ? [`at least ${figure(bound.atLeast)}`, value >= bound.atLeast]
      : [`at most ${figure(bound.atMost)}`, value <= bound.atMost];
  return [target, isMet ? 'met' : 'MISSED'];
}

/** Four cells. Ratios are taken round by round, so that a slow minute on the machine weighs on both sides. */
export function ratioRow(name: string, above: number[], below: number[], bound: Bound): string[] {
  const ratios = above.map((value, round) => value / below[round]!);
  return [name, spread(ratios), ...verdict(median(ratios), bound)];
}

export function printHeading(title: string, method: string): void {
  console.log(`\n## ${title}\n\n${method}`);
}

/** As Markdown. */
export function printTable(head: string[], rows: string[][]): void {
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((row) => row[column]?.length ?? 3)));
  const line = (row: string[]): string =>
    `| ${widths.map((width, column) => (row[column] ?? '').padEnd(width)).join(' | ')} |`;
  console.log(`\n${[head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n')}`);
}

/** Apart from the report, so that it can be piped to a file. */
export function progress(text: string): void {
  console.error(`  ... ${text}`);
}
