import { DurachartError } from './errors.ts';

/** For an option in a program: a mistake throws into that program. */
export function checkAtLeast(name: string, value: unknown, least: number): void {
  if (value !== undefined && !(typeof value === 'number' && value >= least)) {
    throw new RangeError(`${name} must be a number of at least ${least}, not ${String(value)}.`);
  }
}

/** For a member of a request: a mistake is a refusal. */
export function checkCount(
  name: string,
  value: unknown,
  least: number,
  most = Number.MAX_SAFE_INTEGER,
): void {
  if (!Number.isInteger(value) || (value as number) < least || (value as number) > most) {
    const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
    throw new DurachartError('invalid_request', `"${name}" must be a whole number ${range}.`);
  }
}
