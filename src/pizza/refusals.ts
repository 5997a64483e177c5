import { DurachartError, type ErrorCode } from 'durachart';

export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return error instanceof DurachartError && codes.includes(error.code);
}

/** The result of a call to an instance, or `undefined` if there is no such instance. */
export async function unlessMissing<TResult>(call: Promise<TResult>): Promise<TResult | undefined> {
  try {
    return await call;
  } catch (error) {
    if (hasCode(error, 'instance_not_found')) return undefined;
    throw error;
  }
}
