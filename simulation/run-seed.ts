import type { Fault } from './faults.ts';
import { startOperator } from './operator.ts';
import { orders } from './orders.ts';
import { parcels } from './parcels.ts';
import { Simulation, START, type Violation } from './simulation.ts';
import { tickets } from './tickets.ts';
import type { Workload } from './workload.ts';

export interface SeedResult {
  violations: Violation[];
  faults: Partial<Record<Fault, number>>;
  turns: number;
  /** How its instances ended, such as `order done`. */
  endings: string[];
}

const DAY_MS = 86_400_000;
/** A seed takes a few hundred. */
const MOST_WAKES = 20_000;

/** False if it never comes to rest. */
async function runUntil({ clock }: Simulation, at: number): Promise<boolean> {
  for (let wakes = 0; wakes < MOST_WAKES; wakes++) {
    await clock.settled();
    if (!clock.step(at)) return true;
  }
  return false;
}

/** Nothing calls the instances here: one that lacks an alarm stays where it is, and is found. */
function checkAllEnded(simulation: Simulation, lasting: string[]): void {
  const { fail, callers } = simulation;
  if (callers > 0) fail('everything ends', `${callers} callers were never answered.`);
  for (const [object, { name, last, pending }] of simulation.witnesses) {
    if (!last) continue;
    const running = ['active', 'paused'].includes(last.status) && !lasting.includes(object.machine);
    if (running || pending.length > 0)
      fail(
        'everything ends',
        `${name} is ${last.status} in ${JSON.stringify(last.value)}, with [${pending}] pending.`,
      );
    else if (
      object.disk.last() &&
      object.world.definitionOf(object.machine).options.retentionMs !== undefined
    )
      fail('everything ends', `${name} outlived its retention.`);
    if (object.alarm !== null) fail('everything ends', `${name} still has an alarm.`);
  }
}

function workloadOf(seed: number): Workload {
  if (seed % 11 === 0) return parcels;
  return seed % 2 === 0 ? orders : tickets;
}

/** Seeds must run one at a time. */
export async function runSeed(seed: number, trace?: (line: string) => void): Promise<SeedResult> {
  const workload = workloadOf(seed);
  const { environments } = workload;
  const simulation = new Simulation(seed, environments[Math.floor(seed / 2) % environments.length]!, trace);
  for (const [name, definition] of Object.entries(workload.machines))
    simulation.world.deploy(name, definition);
  const running = workload.start(simulation);
  startOperator(simulation, workload.releases, running.instances);

  const rested = await runUntil(simulation, START + 7 * DAY_MS);
  running.checkAtRest();
  const witnesses = [...simulation.witnesses];
  const endings = witnesses.flatMap(([{ machine }, { last }]) =>
    last ? `${machine} ${last.status === 'stopped' ? last.status : String(last.value)}` : [],
  );
  if (rested && (await runUntil(simulation, START + 100 * DAY_MS)))
    checkAllEnded(simulation, workload.lasting);
  else simulation.fail('everything ends', 'The world never comes to rest.');

  // Node reports a rejection that nobody handled only when its event loop turns.
  await new Promise((resolve) => setImmediate(resolve));
  const turns = witnesses.reduce((sum, [, { entries }]) => sum + entries.length, 0);
  return { violations: simulation.violations, faults: simulation.faults.counts, turns, endings };
}
