import type { Address } from '../src/core/view.ts';
import type { Definition } from '../src/testing/world.ts';
import type { Releases } from './operator.ts';
import type { Simulation } from './simulation.ts';

/** An application, the people who use it, and what must hold for it. */
export interface Workload {
  machines: Record<string, Definition>;
  releases: Releases;
  /** Seeds share these, because what `provide` builds for an environment is slow to build again. */
  environments: Record<string, unknown>[];
  /** Machines whose instances never end. */
  lasting: string[];
  /** Puts this seed's bindings into the environment, and sets the people going. */
  start(simulation: Simulation): {
    /** The instances that an operator may meddle with. */
    instances: Address[];
    /** Called when all should be over, and before any retention has run out. */
    checkAtRest(): void;
  };
}
