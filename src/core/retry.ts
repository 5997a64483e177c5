import { checkAtLeast } from './check-number.ts';

export interface Backoff {
  /** How the delay grows from one attempt to the next. Default `exponential`. */
  backoff?: 'exponential' | 'linear' | 'fixed';
  /** Counts the first attempt. Default 5; may be `Infinity`. */
  maxAttempts?: number;
  /** Default 1,000. */
  initialDelayMs?: number;
  /** Default 60,000, or `initialDelayMs` if that is more. */
  maxDelayMs?: number;
  /** For `exponential`. Default 2. */
  factor?: number;
  /** `full`, the default, waits a random part of the delay; `half` waits at least half of it. */
  jitter?: 'full' | 'half' | 'none';
}

/** Returns the delay before the next attempt in milliseconds, or `false` to fail with the error. */
export type RetryFunction = (failure: { error: unknown; attempt: number }) => number | false;

export interface StepOptions {
  retry?: Backoff | RetryFunction;
  /** For each attempt. By default there is none. */
  timeoutMs?: number;
  /**
   * An `at-most-once` step is never repeated after a crash or a timeout, when its effect is unknown. It is
   * repeated after throwing only if it has a `retry` of its own.
   */
  semantics?: 'at-least-once' | 'at-most-once';
}

export const DEFAULT_MAX_ATTEMPTS = 5;

export function checkOneOf(name: string, value: string | undefined, allowed: string[]): void {
  if (value !== undefined && !allowed.includes(value)) {
    throw new RangeError(`${name} must be one of ${allowed.join(', ')}, not ${value}.`);
  }
}

export function checkStepOptions({ retry, timeoutMs, semantics }: StepOptions): void {
  checkAtLeast('timeoutMs', timeoutMs, 1);
  checkOneOf('semantics', semantics, ['at-least-once', 'at-most-once']);
  if (retry === undefined || typeof retry === 'function') return;
  if (typeof retry !== 'object') throw new TypeError('retry must be an object or a function.');
  checkAtLeast('maxAttempts', retry.maxAttempts, 1);
  checkAtLeast('initialDelayMs', retry.initialDelayMs, 0);
  checkAtLeast('maxDelayMs', retry.maxDelayMs, 0);
  checkAtLeast('factor', retry.factor, 1);
  checkOneOf('backoff', retry.backoff, ['exponential', 'linear', 'fixed']);
  checkOneOf('jitter', retry.jitter, ['full', 'half', 'none']);
}

/** The wait after the given number of failures. `random` is in [0, 1). */
export function backoffMs(policy: Backoff, failures: number, random: number): number {
  const { backoff = 'exponential', initialDelayMs = 1000, factor = 2, jitter = 'full' } = policy;
  const growth = { exponential: factor ** (failures - 1), linear: failures, fixed: 1 }[backoff];
  const delayMs = Math.min(
    initialDelayMs * growth || 0,
    policy.maxDelayMs ?? Math.max(60_000, initialDelayMs),
  );
  return Math.ceil(delayMs * { full: random, half: 0.5 + random / 2, none: 1 }[jitter]);
}
