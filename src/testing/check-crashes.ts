import type { Address } from '../core/view.ts';
import { TestKit, type TestKitOptions } from './kit.ts';
import type { TestMachines } from './machines.ts';
import { isDeepStrictEqual } from './node.ts';
import type { Attempt } from './steps.ts';
import type { Point } from './world.ts';

export interface CrashPoint extends Pick<Point, 'when' | 'what'> {
  /** Its place among all points of the scenario, from 1. */
  index: number;
  instance: Address;
  /** Of the step, send or follower; for a commit, the name in its history entry. */
  name: string;
}

export interface CrashReport<TOutcome> {
  /** What the scenario returned with no crash. */
  outcome: TOutcome;
  /** How many points were tried, each in a run of its own. */
  points: number;
  /** The first crash after which the scenario returned something else, or threw. */
  firstDifference?: { point: CrashPoint } & ({ outcome: TOutcome } | { error: unknown });
  /** The steps that some crash made run again, each with the first such crash. */
  ranTwice: { name: string; instance: Address; point: CrashPoint }[];
}

type Scenario<TMachines extends TestMachines, TOutcome> = (kit: TestKit<TMachines>) => Promise<TOutcome>;

interface Run<TOutcome> {
  result: { outcome: TOutcome } | { error: unknown };
  points: CrashPoint[];
  attempts: Attempt[];
}

async function runOnce<TMachines extends TestMachines, TOutcome>(
  options: TestKitOptions<TMachines>,
  scenario: Scenario<TMachines, TOutcome>,
  crashIndex?: number,
): Promise<Run<TOutcome>> {
  const points: CrashPoint[] = [];
  const kit = new TestKit(options, {
    faultAt({ object, when, what, name }) {
      const instance = { machine: object.machine, id: object.id };
      const index = points.length + 1;
      points.push({ index, when, what, name: name(), instance });
      if (index !== crashIndex) return undefined;
      // It wakes at once, so that a scenario need not allow for the time that recovery takes.
      object.world.clock.soon(() => object.ring());
      return when === 'before' && what === 'commit' ? 'crash' : 'restart';
    },
  });
  let result: Run<TOutcome>['result'];
  try {
    result = { outcome: await scenario(kit) };
  } catch (error) {
    result = { error };
  }
  await kit.runUntilIdle();
  return { result, points, attempts: kit.attempts() };
}

/** Recovery takes turns of its own, so a view's `seq` is no part of an outcome. */
function comparable(result: Run<unknown>['result']): unknown {
  const outcome: unknown = 'outcome' in result && result.outcome;
  const isView =
    typeof outcome === 'object' && outcome !== null && 'seq' in outcome && 'nextEvents' in outcome;
  return isView ? { ...outcome, seq: 0 } : result;
}

/** The attempts beyond the first, and beyond those that the same step made with no crash. */
function repeats(attempts: Attempt[], usual: Attempt[]): Attempt[] {
  const allowed = new Map<string, number>();
  for (const { idempotencyKey: key } of usual) allowed.set(key, (allowed.get(key) ?? 0) + 1);
  return attempts.filter(({ idempotencyKey: key }) => {
    const left = allowed.get(key) ?? 1;
    allowed.set(key, left - 1);
    return left <= 0;
  });
}

/**
 * Runs a scenario, and then again for each of its commits, steps, sends and follower writes, with a crash just
 * before and just after it. Each run has a new kit. The scenario returns what must come out the same.
 *
 * @example
 * const report = await checkCrashes({ machines: { order } }, async (kit) => {
 *   await kit.instance('order', 'a').create();
 *   return kit.runUntilDone(kit.instance('order', 'a'));
 * });
 * expect(report.firstDifference).toBeUndefined();
 */
export async function checkCrashes<TMachines extends TestMachines, TOutcome>(
  options: TestKitOptions<TMachines>,
  scenario: Scenario<TMachines, TOutcome>,
): Promise<CrashReport<TOutcome>> {
  const usual = await runOnce(options, scenario);
  if ('error' in usual.result) throw usual.result.error;
  if (usual.points.length === 0)
    throw new Error('The scenario committed nothing. It must use the kit that it is given.');
  const isUsual = ({ result }: Run<TOutcome>): boolean =>
    isDeepStrictEqual(comparable(result), comparable(usual.result));
  const again = await runOnce(options, scenario);
  if (!isUsual(again) || again.points.length !== usual.points.length) {
    throw new Error(
      'The scenario differs between two runs with no crash. Make its fakes within it, and keep real time and randomness out of its outcome.',
    );
  }
  const report: CrashReport<TOutcome> = {
    outcome: usual.result.outcome,
    points: usual.points.length,
    ranTwice: [],
  };
  for (const planned of usual.points) {
    const run = await runOnce(options, scenario, planned.index);
    // Steps that do real I/O side by side may end in another order.
    const point = run.points[planned.index - 1] ?? planned;
    if (!isUsual(run)) report.firstDifference ??= { point, ...run.result };
    for (const { name, instance } of repeats(run.attempts, usual.attempts)) {
      if (!report.ranTwice.some((each) => each.name === name && isDeepStrictEqual(each.instance, instance)))
        report.ranTwice.push({ name, instance, point });
    }
  }
  return report;
}
