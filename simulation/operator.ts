import { createMachine, type AnyStateMachine } from 'xstate';
import type { Address } from '../src/core/view.ts';
import { migration } from '../src/engine/migration/create-migration.ts';
import { definitionOf } from '../src/testing/machines.ts';
import type { Definition } from '../src/testing/world.ts';
import type { Simulation } from './simulation.ts';

/** Other code for one machine. */
export interface Releases {
  machine: string;
  /** Version 2 has lost an `invoke`, and so does not fit the instances in which that is running. */
  misfit: Definition;
  /** Version 1 again. Instances that began on version 2 finish on it. */
  rollback: Definition;
  /** Version 3 has renamed states, and migrates from version 1. */
  migrating: Definition;
}

/** Longer than an instance takes to notice that its code fits again. */
const NOTICE_MS = 15_000;

/** A copy of a machine, with `edit` applied to each key and value in its configuration. */
function edited(
  { config, implementations }: AnyStateMachine,
  edit: (part: unknown) => unknown,
): AnyStateMachine {
  const copy = (given: unknown): unknown => {
    const part = edit(given);
    if (Array.isArray(part)) return part.map(copy);
    if (typeof part !== 'object' || part === null) return part;
    return Object.fromEntries(Object.entries(part).map(([key, member]) => [edit(key), copy(member)]));
  };
  const changed = copy(config);
  if (JSON.stringify(changed) === JSON.stringify(config))
    throw new Error(`The edit no longer fits ${config.id}.`);
  return createMachine(changed as never, implementations as never);
}

export function releasesOf(
  machine: string,
  { logic, options }: Definition,
  { lostSource, states }: { lostSource: string; states: Record<string, string> },
): Releases {
  const first = logic as AnyStateMachine;
  const second = edited(first, (part) =>
    (part as { src?: unknown })?.src === lostSource ? undefined : part,
  );
  const third = edited(first, (part) =>
    typeof part === 'string'
      ? part
          .split('.')
          .map((name) => states[name] ?? name)
          .join('.')
      : part,
  );
  const previous = { 2: second };
  const migrations = { 1: migration({ states, to: '3' }) };
  return {
    machine,
    misfit: definitionOf({ logic: second, options: { ...options, version: '2' } }),
    rollback: definitionOf({ logic, options: { ...options, previous } }),
    migrating: definitionOf({ logic: third, options: { ...options, version: '3', previous, migrations } }),
  };
}

async function release(simulation: Simulation, releases: Releases): Promise<void> {
  const { world, faults, dice, clock } = simulation;
  const deploy = (name: string, definition: Definition): void => {
    simulation.note(`Deploying ${name}.`);
    for (const object of world.objects.values()) object.crash();
    world.deploy(releases.machine, definition);
  };
  if (faults.strikes('deploy of the same code')) {
    deploy('the same code', world.definitionOf(releases.machine));
    await clock.sleep(dice.pauseMs());
  }
  if (faults.strikes('deploy that does not fit')) {
    const forMs = dice.pauseMs() * dice.between(1, 4);
    simulation.excuseUntil(clock.now + forMs + NOTICE_MS);
    deploy('the misfit', releases.misfit);
    await clock.sleep(forMs);
    deploy('the rollback', releases.rollback);
    await clock.sleep(dice.pauseMs());
  }
  if (faults.strikes('deploy with a migration')) deploy('the migration', releases.migrating);
}

/** Deploys midway, and pauses an instance for a while. */
export function startOperator(simulation: Simulation, releases: Releases, instances: Address[]): void {
  const { faults, dice, clock } = simulation;
  simulation.later(simulation.troubledMs(), () => release(simulation, releases));
  if (!faults.strikes('pause by an operator')) return;
  const instance = dice.pick(instances);
  simulation.later(simulation.troubledMs(), async () => {
    await simulation.request(instance, { type: 'pause' });
    await clock.sleep(dice.pauseMs() * dice.between(1, 4));
    await simulation.request(instance, { type: 'resume' });
  });
}
