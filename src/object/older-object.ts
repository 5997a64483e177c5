import type { Command } from '../core/command.ts';
import { DurachartError } from '../core/errors.ts';

/** Release 1 takes what only a later release can say for a bad request, and changes nothing. */
function beyondRelease1({ message }: DurachartError, command: Command): string | undefined {
  if (command.type === 'hold' && message.includes('has no command')) return 'keep a message for later';
  if (command.type === 'import' && command.data?.format > 1 && message.endsWith('its format is not 1.'))
    return `read an export of format ${command.data.format}`;
  return undefined;
}

/** Turns such a refusal into one that callers retry, since a deploy is about to bring the object up to date. */
export function explainOlderObject(error: unknown, command: Command): unknown {
  const what = error instanceof DurachartError && beyondRelease1(error, command);
  if (!what) return error;
  return new DurachartError(
    'unavailable',
    `The instance still runs an older release, which cannot ${what}. Try again when the deploy has reached it.`,
  );
}
