import type { AnyEventObject } from 'xstate';
import type { WorkflowContext } from '../../../src/index.ts';
import { EVENT_TYPES, type EitherOperation, type EventType } from '../program.ts';
import { see, type Frame } from './frame.ts';

type Arm = (ctx: WorkflowContext) => Promise<AnyEventObject | void>;

/** Notes an event that the workflow's code has been given, by a wait for these types. */
export function take(frame: Frame, event: AnyEventObject | void, types: EventType[]): void {
  if (!event) return see(frame, 'no event');
  see(frame, `${event.type} ${event.number ?? event.label}`);
  const type = EVENT_TYPES.find((each) => each === event.type);
  if (!type || !types.includes(type)) return frame.stage.fail('no surprise', `A wait got ${event.type}.`);
  if (typeof event.number === 'number')
    frame.execution.taken.push({ type, number: event.number, types, mayReturn: frame.isCancellable });
}

export async function waitForEither(frame: Frame, { types, by, orSleepMs }: EitherOperation): Promise<void> {
  const { ctx } = frame;
  if (types.length === 0) return;
  const arms: Arm[] =
    by === 'list'
      ? [(own) => own.waitForEvent('wait', types)]
      : types.map((type) => (own) => own.waitForEvent('wait', type));
  if (orSleepMs !== undefined) arms.push((own) => own.sleep('sleep', orSleepMs));
  if (by === 'parallel') {
    const batch = await ctx.parallel('either', arms, { minSuccessful: 1 });
    batch.throwIfFailed();
    for (const event of batch.values) take(frame, event, types);
    return;
  }
  const waits = arms.map((arm) => arm(ctx));
  take(frame, await (by === 'any' ? ctx.any(waits) : ctx.race(waits)), types);
}
