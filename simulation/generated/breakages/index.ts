import type { Breakage } from '../../breakages.ts';
import type { ProgramCheck } from '../checks.ts';
import { lifecycleBreakages } from './lifecycle.ts';
import { machineBreakages } from './machines.ts';
import { workflowBreakages } from './workflows.ts';

export interface ProgramBreakage extends Breakage<ProgramCheck> {
  /** An early one that fails its check. A change to `draw/` may shift it, and the test then has to search. */
  program: number;
}

/** Wrong edits that generated programs must catch. Most bring back a fault that the engine once had. */
export const programBreakages = { ...workflowBreakages, ...machineBreakages, ...lifecycleBreakages };
