import { checkAtLeast } from '../core/check-number.ts';
import { RetriesExhaustedError, TimeoutError } from '../core/errors.ts';
import { backoffMs, checkStepOptions } from '../core/retry.ts';
import type { StepContext } from '../core/step.ts';
import type { ConditionOptions, WorkflowContext } from './context-types.ts';

/** `waitForCondition`, from steps and sleeps. The last poll is made at the timeout. */
export async function poll<TState>(
  ctx: WorkflowContext,
  name: string,
  check: (state: TState, step: StepContext) => TState | Promise<TState>,
  { initialState, until, poll: policy = {}, timeoutMs, step }: ConditionOptions<TState>,
): Promise<TState> {
  checkStepOptions({ retry: policy });
  checkAtLeast('timeoutMs', timeoutMs, 0);
  const deadline = ctx.now() + (timeoutMs ?? Infinity);
  let state = initialState;
  for (let polls = 1; ; polls++) {
    const before = state;
    state = await ctx.step(name, (context) => check(before, context), step);
    if (until(state)) return state;
    if (ctx.now() >= deadline)
      throw new TimeoutError(`"${name}" did not hold within ${timeoutMs} ms.`, { cause: state });
    if (polls >= (policy.maxAttempts ?? Infinity)) {
      throw new RetriesExhaustedError(`"${name}" did not hold after ${polls} polls.`, { cause: state });
    }
    await ctx.sleepUntil(
      name,
      Math.min(ctx.now() + backoffMs({ jitter: 'half', ...policy }, polls, ctx.random()), deadline),
    );
  }
}
