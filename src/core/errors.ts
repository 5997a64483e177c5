/** The stable `code` of each refusal, with the HTTP status that it is answered with. */
export const statusOfCode = {
  invalid_request: 400,
  invalid_json: 400,
  invalid_encoding: 400,
  invalid_id: 400,
  reserved_event_type: 400,
  too_deep: 400,
  unauthorized: 401,
  forbidden: 403,
  instance_not_found: 404,
  machine_not_found: 404,
  not_found: 404,
  method_not_allowed: 405,
  wait_timeout: 408,
  event_not_accepted: 409,
  instance_ended: 409,
  instance_exists: 409,
  instance_paused: 409,
  callback_closed: 409,
  conflict: 409,
  body_too_large: 413,
  state_too_large: 413,
  unsupported_media_type: 415,
  idempotency_key_reused: 422,
  invalid_event: 422,
  invalid_input: 422,
  machine_threw: 422,
  never_rests: 422,
  not_storable: 422,
  upgrade_required: 426,
  limit_reached: 429,
  internal_error: 500,
  not_configured: 501,
  overloaded: 503,
  unavailable: 503,
} as const;

export type ErrorCode = keyof typeof statusOfCode;

/** A refusal: nothing was changed, and `message` gives the cause and the remedy. */
export class DurachartError extends Error {
  override name = 'DurachartError';
  readonly code: ErrorCode;
  /** Facts for programs, such as `nextEvents` or `issues`. They become members of the problem document. */
  readonly details: Record<string, unknown>;

  constructor(code: ErrorCode, message: string, details: Record<string, unknown> = {}) {
    super(message);
    this.code = code;
    this.details = details;
  }
}

/** Throw it in a step to fail at once, with no retry. */
export class TerminalError extends Error {
  override name = 'TerminalError';
}

/** A step, wait, callback or whole instance ran past its deadline. */
export class TimeoutError extends Error {
  override name = 'TimeoutError';
}

/** A crash cut a step off, and it may not run again. Whether it took effect is unknown. */
export class InterruptedError extends Error {
  override name = 'InterruptedError';
}

/** Every attempt failed. `cause` is the last attempt's error. */
export class RetriesExhaustedError extends Error {
  override name = 'RetriesExhaustedError';
}

/** The work was called off: its state was left, or its instance was cancelled. */
export class CancelledError extends Error {
  override name = 'CancelledError';
}

/** An outside system rejected a callback. `cause` is what it sent. */
export class CallbackRejectedError extends Error {
  override name = 'CallbackRejectedError';
}

export function messageOf(error: unknown): string {
  if (error instanceof Error) return error.message;
  try {
    return typeof error === 'string' ? error : (JSON.stringify(error) ?? String(error));
  } catch {
    return 'a value that has no text form';
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return error instanceof DurachartError && codes.includes(error.code);
}

/** Release 1 gave no `value` with this refusal, and gave it also for a type that only a newer deploy knows. */
export function isRefusalOfRelease1(error: unknown): boolean {
  return (
    error instanceof DurachartError && error.code === 'event_not_accepted' && !('value' in error.details)
  );
}

/** Whether the same call may succeed later. Anything that is not a known refusal may. */
export function isTransient(error: unknown): boolean {
  if (!(error instanceof DurachartError)) return true;
  return (
    error.code === 'instance_paused' || error.code === 'limit_reached' || statusOfCode[error.code] >= 500
  );
}
