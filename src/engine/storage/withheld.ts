import { DurachartError } from '../../core/errors.ts';

/** A result that could not be stored is passed on as a stand-in. That does no harm until something reads it. */

const causes = new WeakMap<object, string>();

let lastRefusal: DurachartError | undefined;

/** The refusal of a read since the last call, if any. XState puts an error of its own in place of a guard's. */
export function takeRefusal(): DurachartError | undefined {
  const refusal = lastRefusal;
  lastRefusal = undefined;
  return refusal;
}

export function withheld(cause: string): object {
  const refuse = (): never => {
    throw (lastRefusal = new DurachartError(
      'not_storable',
      `A result was read that has not been kept. ${cause}`,
    ));
  };
  const standIn = new Proxy(
    {},
    // A promise looks for `then` in whatever it is resolved with.
    {
      get: (_, key) => (key === 'then' ? undefined : refuse()),
      has: refuse,
      ownKeys: refuse,
      getPrototypeOf: refuse,
    },
  );
  causes.set(standIn, cause);
  return standIn;
}

/** Nothing, unless the value is such a stand-in. */
export function whyWithheld(value: unknown): string | undefined {
  return causes.get(Object(value));
}
