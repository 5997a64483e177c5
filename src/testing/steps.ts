import type { Address } from '../core/view.ts';
import type { TaskAttempt } from '../engine/host.ts';

/** One run of a step's code, or of what replaced it. */
export interface Attempt extends TaskAttempt {
  instance: Address;
  /** The virtual time at which it began. */
  at: number;
  /** How its code ended. One that hangs stays `running`, even after its timeout. */
  status: 'running' | 'done' | 'error';
  output?: unknown;
  error?: unknown;
}

/** Stands in for a step's code. `original` runs that code. */
export type Replacement = (attempt: Attempt, original: () => Promise<unknown>) => unknown;

/** Records every attempt, and runs what a test has put in a step's place. */
export class Steps {
  readonly attempts: Attempt[] = [];
  readonly replacements = new Map<string, Replacement>();
  readonly failures = new Map<string, { times: number; error: unknown }>();

  async run(started: Omit<Attempt, 'status'>, original: () => Promise<unknown>): Promise<unknown> {
    const attempt: Attempt = { ...started, status: 'running' };
    this.attempts.push(attempt);
    try {
      const failure = this.failures.get(attempt.name);
      if (failure && failure.times-- > 0) throw failure.error;
      const replacement = this.replacements.get(attempt.name);
      attempt.output = await (replacement ? replacement(attempt, original) : original());
      attempt.status = 'done';
      return attempt.output;
    } catch (error) {
      attempt.status = 'error';
      throw (attempt.error = error);
    }
  }
}
