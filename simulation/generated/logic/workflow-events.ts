import type { AnyEventObject } from 'xstate';
import type { WorkflowContext } from '../../../src/index.ts';
import { EVENT_TYPES, type EitherOperation, type EventType } from '../program.ts';
import { damageTo } from '../values.ts';
import { see, type Frame } from './frame.ts';

type Arm = (ctx: WorkflowContext) => Promise<AnyEventObject | void>;

/** Notes an event that the workflow's code has been given, by a wait for these types. */
function take(frame: Frame, event: AnyEventObject | void, types: EventType[]): void {
  if (!event) return see(frame, 'no event');
  see(frame, `${event.type} ${event.number ?? event.label}`);
  const type = EVENT_TYPES.find((each) => each === event.type);
  if (!type || !types.includes(type)) return frame.stage.fail('no surprise', `A wait got ${event.type}.`);
  const damage = damageTo(event.carries);
  if (damage) frame.stage.fail('values read the same', `In a workflow's event, ${damage}`);
  if (typeof event.number === 'number')
    frame.execution.taken.push({ type, number: event.number, types, mayReturn: frame.isCancellable });
}

/** A new wait takes the place of those for its types that have lost a race. */
function begin(
  { execution }: Frame,
  ctx: WorkflowContext,
  types: EventType[],
  timeoutMs?: number,
): Promise<AnyEventObject> {
  for (const earlier of execution.handledWaits)
    if (earlier.some((type) => types.includes(type))) execution.handledWaits.delete(earlier);
  const [only, ...others] = types;
  return ctx.waitForEvent('wait', only && others.length === 0 ? only : types, { timeoutMs });
}

export function waitForOne(frame: Frame, type: EventType, timeoutMs: number | undefined): Promise<void> {
  return begin(frame, frame.ctx, [type], timeoutMs).then((event) => take(frame, event, [type]));
}

/** Its function has an effect, and so takes the event even if the wait has lost. */
function handled(frame: Frame, types: EventType[]): Promise<void> {
  const { handledWaits } = frame.execution;
  const wait = begin(frame, frame.ctx, types);
  const open = [...types];
  if (!frame.isCancellable) handledWaits.add(open);
  return wait.then(
    (event) => {
      handledWaits.delete(open);
      take(frame, event, types);
    },
    (error: unknown) => {
      handledWaits.delete(open);
      throw error;
    },
  );
}

export async function waitForEither(
  frame: Frame,
  { types, by, orSleepMs, chained }: EitherOperation,
): Promise<void> {
  const { ctx } = frame;
  if (types.length === 0) return;
  const armFor = (some: EventType[]): Arm => {
    if (!chained || by === 'parallel') return (own) => begin(frame, own, some);
    if (chained === 'handles') return () => handled(frame, some);
    return (own) => begin(frame, own, some).then((event) => ({ ...event }));
  };
  const arms = by === 'list' ? [armFor(types)] : types.map((type) => armFor([type]));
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
