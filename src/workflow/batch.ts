import { checkAtLeast } from '../core/check-number.ts';
import { blame, originOf } from './blame.ts';
import type { BatchOptions, BatchResult, BranchResult } from './context-types.ts';

const DEFAULT_CONCURRENCY = 100;

/** Runs `count` branches, at most so many at once, until the options say that the batch is over. */
export function runBatch<T>(
  count: number,
  runBranch: (index: number) => Promise<T>,
  options: BatchOptions = {},
): Promise<BatchResult<T>> {
  const {
    maxConcurrency = DEFAULT_CONCURRENCY,
    minSuccessful,
    toleratedFailureCount,
    toleratedFailurePercent,
  } = options;
  checkAtLeast('maxConcurrency', maxConcurrency, 1);
  checkAtLeast('minSuccessful', minSuccessful, 1);
  checkAtLeast('toleratedFailureCount', toleratedFailureCount, 0);
  checkAtLeast('toleratedFailurePercent', toleratedFailurePercent, 0);
  if (minSuccessful !== undefined && minSuccessful > count) {
    throw new RangeError(`minSuccessful is ${minSuccessful}, but there are only ${count} branches.`);
  }
  const bounds = [
    toleratedFailureCount,
    toleratedFailurePercent === undefined ? undefined : (count * toleratedFailurePercent) / 100,
    minSuccessful === undefined ? undefined : count - minSuccessful,
  ].filter((bound) => bound !== undefined);
  const tolerated = bounds.length > 0 ? Math.min(...bounds) : 0;

  return new Promise((resolve) => {
    const results = Array.from({ length: count }, (): BranchResult<T> => ({ status: 'skipped' }));
    const errors: unknown[] = [];
    let started = 0;
    let succeeded = 0;
    let over = false;

    function reason(): BatchResult<T>['reason'] | undefined {
      if (errors.length > tolerated) return 'failure-tolerance-exceeded';
      if (succeeded + errors.length === count) return 'all-completed';
      return succeeded >= (minSuccessful ?? Infinity) ? 'min-successful-reached' : undefined;
    }

    function finished(index: number, result: BranchResult<T>): void {
      if (over) return;
      results[index] = result;
      if (result.status === 'failed') errors.push(result.error);
      else succeeded++;
      proceed();
    }

    function proceed(): void {
      const ending = reason();
      over = ending !== undefined;
      if (ending) {
        const values = results.flatMap((result) => (result.status === 'succeeded' ? [result.value] : []));
        const throwIfFailed = (): void => {
          if (ending !== 'failure-tolerance-exceeded') return;
          // It is the last failure that was one too many.
          blame(errors[0], originOf(errors.at(-1)));
          throw errors[0];
        };
        // The method is not enumerable, so that a workflow can return the result as its output.
        const result = Object.defineProperty({ reason: ending, results, values }, 'throwIfFailed', {
          value: throwIfFailed,
        });
        return resolve(result as BatchResult<T>);
      }
      while (started < count && started - succeeded - errors.length < maxConcurrency) {
        const index = started++;
        results[index] = { status: 'cancelled' };
        runBranch(index).then(
          (value) => finished(index, { status: 'succeeded', value }),
          (error: unknown) => finished(index, { status: 'failed', error }),
        );
      }
    }

    proceed();
  });
}
