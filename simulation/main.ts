import { parseArgs } from 'node:util';
import { breakages as seedBreakages } from './breakages.ts';
import { checks } from './checks.ts';
import { programBreakages } from './generated/breakages/index.ts';
import { programChecks } from './generated/checks.ts';
import { runPrograms } from './generated/command.ts';
import { loadGenerator, loadSimulator } from './load.ts';
import { platformBreakages } from './platform/breakages.ts';
import type { SeedResult } from './run-seed.ts';

const breakages = { ...seedBreakages, ...programBreakages, ...platformBreakages };

const USAGE = `Usage: npm run simulate -- [options]

  --seeds N      Run N seeds (default 500)
  --seed N       Run one seed, and print all that happens in it
  --programs N   Run N generated programs, and shrink the first that fails each check
  --program N    Print one generated program, and all that happens in it
  --from N       Begin with this seed or program (default 1)
  --break NAME   Run on code that is broken in this way
  --breakages    List those ways, each with its check and a run that catches it
  --checks       List what is checked
  --json         Print the summary as JSON`;

/** For each check. */
const MOST_FAILURES_SHOWN = 20;
const PROGRESS_EVERY = 10_000;

function refuse(message: string): never {
  console.error(`${message}\n\n${USAGE}`);
  process.exit(2);
}

function printColumns(rows: string[][]): void {
  const widthOf = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  for (const row of rows)
    console.log(
      row
        .map((cell, column) => cell.padEnd(widthOf(column)))
        .join('  ')
        .trimEnd(),
    );
}

function printBreakages(): void {
  printColumns([
    ['--break', 'fails', 'in'],
    ...Object.entries(seedBreakages).map(([name, { caughtBy, foundBy }]) => [
      name,
      caughtBy,
      foundBy ? `--seed ${foundBy[0]}` : '--seeds 2000',
    ]),
    ...Object.entries({ ...programBreakages, ...platformBreakages }).map(([name, { caughtBy, program }]) => [
      name,
      caughtBy,
      `--program ${program}`,
    ]),
  ]);
}

function printChecks(): void {
  console.log('Seeds');
  printColumns(Object.entries(checks));
  console.log('\nGenerated programs');
  printColumns(Object.entries(programChecks));
}

interface Settings {
  generated: boolean;
  from: number;
  count: number;
  traced: boolean;
  broken?: string;
  json?: boolean;
}

function readArguments(): Settings {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }] as const;
  const counts = { seed: text, seeds: text, program: text, programs: text, from: text };
  const options = { ...counts, break: text, json: flag, help: flag, breakages: flag, checks: flag };
  const { values } = parseArgs({ options });
  if (values.help) console.log(USAGE);
  if (values.breakages) printBreakages();
  if (values.checks) printChecks();
  if (values.help || values.breakages || values.checks) process.exit(0);
  const number = (name: keyof typeof counts, fallback: number): number => {
    const given = values[name] ?? String(fallback);
    if (!/^[1-9]\d{0,14}$/.test(given))
      throw new Error(`--${name} takes a whole number from 1, not "${given}".`);
    return Number(given);
  };
  const generated = (values.program ?? values.programs) !== undefined;
  if (generated && (values.seed ?? values.seeds) !== undefined)
    throw new Error('Run either seeds or programs, not both.');
  const [one, many] = generated ? (['program', 'programs'] as const) : (['seed', 'seeds'] as const);
  const traced = values[one] !== undefined;
  if (traced && (values[many] ?? values.from) !== undefined)
    throw new Error(`--${one} runs one ${one}, and goes without --${many} and --from.`);
  if (values.break !== undefined && !Object.hasOwn(breakages, values.break))
    throw new Error(`No breakage is named "${values.break}". List them with --breakages.`);
  return {
    generated,
    from: number(traced ? one : 'from', 1),
    count: number(many, traced ? 1 : 500),
    traced,
    broken: values.break,
    json: values.json,
  };
}

function add(counts: Record<string, number>, name: string, count = 1): void {
  counts[name] = (counts[name] ?? 0) + count;
}

async function runSeeds({ from, count: seeds, traced, broken, json }: Settings): Promise<void> {
  const runSeed = await loadSimulator(broken === undefined ? undefined : breakages[broken]);
  const summary = {
    seeds,
    failed: 0,
    turns: 0,
    faults: {},
    endings: {},
    failedChecks: {} as Record<string, number>,
  };
  let escaped: SeedResult['violations'] = [];
  process.on('uncaughtException', (error) =>
    escaped.push({ check: 'no surprise', detail: String(error?.stack), atMs: 0 }),
  );
  for (let seed = from; seed < from + seeds; seed++) {
    const result = await runSeed(seed, traced ? console.log : undefined);
    const violations = [...result.violations, ...escaped];
    escaped = [];
    summary.turns += result.turns;
    for (const [fault, count] of Object.entries(result.faults)) add(summary.faults, fault, count);
    for (const ending of result.endings) add(summary.endings, ending);
    for (const check of new Set(violations.map((each) => each.check))) add(summary.failedChecks, check);
    if (violations[0]) summary.failed++;
    if (violations[0] && summary.failedChecks[violations[0].check]! <= MOST_FAILURES_SHOWN) {
      console.error(`Seed ${seed} fails "${violations[0].check}": ${violations[0].detail}`);
      console.error(`  npm run simulate -- --seed ${seed}${broken ? ` --break ${broken}` : ''}`);
    }
    if ((seed - from + 1) % PROGRESS_EVERY === 0)
      console.error(`${seed - from + 1} seeds, ${summary.failed} failed`);
  }
  process.exitCode = summary.failed > 0 ? 1 : 0;
  if (json) return console.log(JSON.stringify(summary));
  for (const [title, counts] of [
    ['Faults', summary.faults],
    ['Endings', summary.endings],
    ['Seeds that failed each check', summary.failedChecks],
  ] as const) {
    const lines = Object.entries(counts)
      .sort()
      .map(([name, count]) => `${String(count).padStart(10)}  ${name}`);
    if (lines.length > 0 && !traced) console.log(`${title}\n${lines.join('\n')}`);
  }
  const { user, system } = process.cpuUsage();
  console.log(
    `${seeds} seeds, ${summary.turns} turns, ${summary.failed} failed, in ${process.uptime().toFixed(1)} s (${((user + system) / 1e6).toFixed(1)} s of CPU)`,
  );
}

async function main(settings: Settings): Promise<void> {
  const { generated, traced, broken } = settings;
  // Faults make thousands of errors, whose stacks are slow to take.
  if (!traced) Error.stackTraceLimit = 0;
  if (!generated) return runSeeds(settings);
  const generator = await loadGenerator(broken === undefined ? undefined : breakages[broken]);
  process.exitCode = (await runPrograms(generator, settings)) ? 0 : 1;
}

let settings: Settings;
try {
  settings = readArguments();
} catch (error) {
  refuse((error as Error).message);
}
await main(settings).catch((error: unknown) => {
  console.error(error);
  process.exit(2);
});
