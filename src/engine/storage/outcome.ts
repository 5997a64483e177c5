import { decode, encode } from '../../core/codec.ts';
import type { Outcome } from '../../core/command.ts';
import { DurachartError, messageOf, TerminalError } from '../../core/errors.ts';
import { exceedsBytes, limits } from '../../core/limits.ts';
import { isRetrying, type Job } from './job.ts';
import { encodeWithActors } from './stored-actor.ts';

/** Outcomes as text. Every outcome has a stored form, and that form is within the limit. */

/** One that cannot be stored becomes a failure that says why, and that no retry can fix. */
export function encodeOutcome(outcome: Outcome, name: string): string {
  try {
    const text = encodeWithActors(outcome, `The result of "${name}"`);
    if (!exceedsBytes(text, limits.stateBytes)) return text;
    throw new DurachartError(
      'state_too_large',
      `The result of "${name}" is over ${limits.stateBytes} bytes. Store it elsewhere and return its key.`,
    );
  } catch (cause) {
    const error =
      'error' in outcome
        ? new Error(messageOf(outcome.error).slice(0, 10_000))
        : new TerminalError(messageOf(cause), { cause });
    return encode({ error });
  }
}

export function lastErrorOf(job: Job): unknown {
  return isRetrying(job) ? decode<{ error: unknown }>(job.error).error : undefined;
}
