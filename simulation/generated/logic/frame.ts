import type { WorkflowContext } from '../../../src/index.ts';
import type { Deploy } from '../program.ts';
import type { Execution } from '../run/dossier.ts';
import type { Stage } from '../run/stage.ts';

/** Where in a workflow an operation runs. */
export interface Frame {
  stage: Stage;
  ctx: WorkflowContext;
  execution: Execution;
  /** What the deployed code does differently. */
  change: Deploy['change'];
  /** Names the operation, whatever order things happen in: `2.0.1` is the second in the first branch of the third. */
  place: string;
  /** It is in a branch of a batch that can end without it. */
  isCancellable: boolean;
}

export function within(frame: Frame, index: number | string, changes?: Partial<Frame>): Frame {
  return { ...frame, ...changes, place: frame.place === '' ? String(index) : `${frame.place}.${index}` };
}

/** Adds to the trail, which all later steps and the output depend on. */
export function see({ execution, place }: Frame, what: string): void {
  execution.trail.push(`${place} ${what}`);
}

/** The same for each replay, and different for each other operation of the instance. */
export function labelOf({ execution, place }: Frame): string {
  return `${execution.id}/${place}`;
}

/** A deploy may add a draw whose value goes nowhere, such as one for jitter. */
export function drawOneMore({ ctx, change }: Frame): void {
  if (change === 'one more random') ctx.random();
  if (change === 'one more uuid') ctx.uuid();
}
