import type { ProgramCheck, Violation } from './checks.ts';
import type * as generated from './index.ts';
import type { Program } from './program.ts';

type Generator = typeof generated;

export interface ProgramSettings {
  from: number;
  count: number;
  traced: boolean;
  broken?: string;
  json?: boolean;
}

const PROGRESS_EVERY = 10_000;

/** Errors that nothing caught, since the last program began. */
let escaped: Violation[] = [];

function noteEscaped(error: unknown): void {
  escaped.push({ check: 'no surprise', detail: String(error instanceof Error ? error.stack : error) });
}

async function judged(
  { judge }: Generator,
  ...args: Parameters<Generator['judge']>
): ReturnType<Generator['judge']> {
  escaped = [];
  const verdict = await judge(...args);
  // Node reports a rejection that nobody handled only when its event loop turns.
  await new Promise((resolve) => setImmediate(resolve));
  return { ...verdict, violations: [...verdict.violations, ...escaped] };
}

async function report(
  generator: Generator,
  number: number,
  check: ProgramCheck,
  settings: ProgramSettings,
): Promise<void> {
  const violationOf = async (program: Program): Promise<Violation | undefined> =>
    (await judged(generator, program)).violations.find((each) => each.check === check);
  const small = await generator.shrink(generator.drawProgram(number), async (each) =>
    Boolean(await violationOf(each)),
  );
  if (settings.traced) {
    console.log(`\nShrunk for "${check}":\n${generator.print(small)}`);
    await judged(generator, small, console.log);
  }
  console.error(`Program ${number} fails "${check}": ${(await violationOf(small))?.detail}`);
  console.error(generator.print(small).replaceAll(/^/gm, '  | '));
  console.error(
    `  npm run simulate -- --program ${number}${settings.broken ? ` --break ${settings.broken}` : ''}`,
  );
}

/** Runs generated programs, and shrinks the first that fails each check. True if all pass. */
export async function runPrograms(generator: Generator, settings: ProgramSettings): Promise<boolean> {
  const { from, count, traced, json } = settings;
  const failedChecks: Partial<Record<ProgramCheck, { programs: number; first: number }>> = {};
  const summary = { programs: count, failed: 0, compared: 0, turns: 0, restarts: 0, failedChecks };
  process.on('uncaughtException', noteEscaped);
  for (let number = from; number < from + count; number++) {
    const program = generator.drawProgram(number);
    if (traced)
      console.log(
        `Program ${number}, of the family "${generator.familyOf(number)}":\n${generator.print(program)}`,
      );
    const { violations, isCompared, turns, restarts } = await judged(
      generator,
      program,
      traced ? console.log : undefined,
    );
    summary.failed += Number(violations.length > 0);
    summary.compared += Number(isCompared);
    summary.turns += turns;
    summary.restarts += restarts;
    for (const check of new Set(violations.map((each) => each.check))) {
      const tally = (failedChecks[check] ??= { programs: 0, first: number });
      if (++tally.programs === 1) await report(generator, number, check, settings);
    }
    if ((number - from + 1) % PROGRESS_EVERY === 0)
      console.error(`${number - from + 1} programs, ${summary.failed} failed`);
  }
  process.off('uncaughtException', noteEscaped);
  if (json) console.log(JSON.stringify(summary));
  else {
    for (const [check, { programs, first }] of Object.entries(failedChecks).sort())
      console.log(`${String(programs).padStart(10)}  failed "${check}", first program ${first}`);
    const { user, system } = process.cpuUsage();
    console.log(
      `${count} programs, ${summary.turns} turns, ${summary.restarts} restarts, ${summary.failed} failed, in ${process.uptime().toFixed(1)} s (${((user + system) / 1e6).toFixed(1)} s of CPU)`,
    );
  }
  return summary.failed === 0;
}
