import {
  CallbackRejectedError,
  CancelledError,
  DurachartError,
  InterruptedError,
  RetriesExhaustedError,
  TerminalError,
  TimeoutError,
} from './errors.ts';

/** The classes that a stored error comes back in. Their names are part of the stored format. */
const classes = new Map<string, { prototype: Error }>(
  Object.entries({
    AggregateError,
    CallbackRejectedError,
    CancelledError,
    DurachartError,
    EvalError,
    InterruptedError,
    RangeError,
    ReferenceError,
    RetriesExhaustedError,
    SyntaxError,
    TerminalError,
    TimeoutError,
    TypeError,
    URIError,
  }),
);

export function errorPrototype(name: string): Error {
  return (classes.get(name) ?? Error).prototype;
}

/** The one of these classes that an error is an instance of. */
export function errorClassOf(error: Error): string | undefined {
  for (const [name, { prototype }] of classes) if (prototype.isPrototypeOf(error)) return name;
  return undefined;
}
