import { TerminalError, type StepContext, type StepOptions } from '../../../src/index.ts';
import type { Name, StepPlan } from '../program.ts';
import type { Stage } from '../run/stage.ts';

class Declined extends TerminalError {
  override name = 'Declined';
}

const retries = {
  once: { maxAttempts: 1 },
  fixed: { backoff: 'fixed', initialDelayMs: 100, jitter: 'none', maxAttempts: 3 },
  function: ({ error }) => (error instanceof Error && error.message === 'try again' ? 100 : false),
  'no delay': () => Number.NaN,
} satisfies Record<NonNullable<StepPlan['retry']>, StepOptions['retry']>;

export function optionsOf({ retry, timeoutMs, atMostOnce }: StepPlan): StepOptions {
  return { retry: retry && retries[retry], timeoutMs, semantics: atMostOnce && 'at-most-once' };
}

export function isOutageOf(name: Name, error: unknown): boolean {
  return error instanceof Error && error.message === `outage at ${name}`;
}

export interface Work<T> {
  plan: StepPlan;
  place?: string;
  /** What the step passes on to the system that it calls. */
  payload: string;
  /** Runs at the moment of the effect. */
  result(): T;
}

/** One attempt of a step: it waits for its turn, has its effect, and ends as planned. */
export function attempt<T>(stage: Stage, step: StepContext, work: Work<T>): Promise<T> {
  const { plan, place, payload } = work;
  const { idempotencyKey: key, signal } = step;
  const { id } = step.instance;
  const { steps } = stage.dossier(id);
  const isFragile = plan.atMostOnce || plan.timeoutMs !== undefined;
  steps.begin(key, place);
  return stage.outside.run(
    { instance: id, key, attempt: step.attempt, takesMs: plan.takesMs, isFragile, signal },
    () => {
      const failures = steps.attempt(key, place);
      stage.effect(id, `runs ${place ?? 'a step'} with ${payload} under ${key}`);
      // An operator's retry, or a restart that loses the failure, rightly leads to another attempt.
      if (failures > 0 && plan.retry === 'no delay' && stage.hasOutage && !stage.restarter.isMidway)
        stage.fail('delays are checked', `${id}'s step ${place} was retried after a delay of NaN.`);
      if (failures < (plan.failures ?? 0)) {
        steps.failed(key);
        throw new Error('try again');
      }
      if (plan.fails === 'outage' && stage.hasOutage) throw new TerminalError(`outage at ${id}`);
      steps.finished(key);
      if (plan.fails === 'terminal') throw new TerminalError('refused');
      if (plan.fails === 'subclass') throw new Declined('declined');
      return work.result();
    },
  );
}
