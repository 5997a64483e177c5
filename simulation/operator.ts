import { createMachine, type AnyStateMachine } from 'xstate';
import type { Address } from '../src/engine/view.ts';
import type { Definition } from '../src/testing/world.ts';
import type { Simulation } from './simulation.ts';

/** Other code for one machine, in which a state has another name. */
export interface Releases {
  machine: string;
  /** Has no way for the instances that are in that state. */
  misfit: Definition;
  /** The first code again. Instances that took a turn on the misfit finish on it. */
  rollback: Definition;
}

function renamed(part: unknown, from: string, to: string): unknown {
  if (part === from) return to;
  if (Array.isArray(part)) return part.map((each) => renamed(each, from, to));
  if (typeof part !== 'object' || part === null) return part;
  return Object.fromEntries(
    Object.entries(part).map(([key, member]) => [key === from ? to : key, renamed(member, from, to)]),
  );
}

export function releasesOf(
  machine: string,
  { logic, options }: Definition,
  from: string,
  to: string,
): Releases {
  const { config, implementations } = logic as AnyStateMachine;
  const second = createMachine(renamed(config, from, to) as never, implementations as never);
  if (JSON.stringify(second.config) === JSON.stringify(config))
    throw new Error(`${machine} has no state "${from}".`);
  return {
    machine,
    misfit: { logic: second, options: { ...options, version: '2' } },
    rollback: { logic, options: { ...options, previous: { 2: second } } },
  };
}

/** Deploys midway, and pauses an instance for a while. */
export function startOperator(simulation: Simulation, releases: Releases, instances: Address[]): void {
  const { world, faults, dice, clock } = simulation;
  const deploy = (name: string, definition = world.definitionOf(releases.machine)): void => {
    simulation.note(`Deploying ${name}.`);
    for (const object of world.objects.values()) object.crash();
    world.deploy(releases.machine, definition);
  };
  if (faults.strikes('deploy of the same code'))
    simulation.later(simulation.troubledMs(), () => deploy('the same code'));
  if (faults.strikes('deploy that does not fit')) {
    simulation.later(simulation.troubledMs(), async () => {
      deploy('the misfit', releases.misfit);
      await clock.sleep(dice.between(0, simulation.healsAt - clock.now));
      deploy('the rollback', releases.rollback);
    });
  }
  if (faults.strikes('pause by an operator')) {
    const instance = dice.pick(instances);
    simulation.later(simulation.troubledMs(), async () => {
      await simulation.request(instance, { type: 'pause' });
      await clock.sleep(dice.pauseMs() * dice.between(1, 4));
      await simulation.request(instance, { type: 'resume' });
    });
  }
}
