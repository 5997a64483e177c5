type Unsendable = undefined | void | symbol | ((...values: never[]) => unknown);

/** In an array, what JSON cannot say becomes `null`. */
type Element<T> = unknown extends T ? T : T extends Unsendable ? null : Json<T>;

/**
 * What a value is once it has travelled as JSON: a `Date`, `BigInt`, `RegExp` or bytes is text, a `Set` an array,
 * a `Map` an array of pairs, and an `Error` a plain object.
 */
export type Json<T> = unknown extends T
  ? T
  : T extends string | number | boolean | null
    ? T
    : T extends Unsendable
      ? undefined
      : T extends Date | bigint | RegExp | ArrayBuffer | Uint8Array
        ? string
        : T extends ReadonlyMap<infer TKey, infer TValue>
          ? [Element<TKey>, Element<TValue>][]
          : T extends ReadonlySet<infer TValue>
            ? Element<TValue>[]
            : T extends { toJSON(): infer TJson }
              ? Json<TJson>
              : T extends readonly unknown[]
                ? { [K in keyof T]: Element<T[K]> }
                : { [K in keyof T as K extends StackOf<T> ? never : K]: Json<T[K]> };

/** Any object with a name and a message fits `Error`, so an error is known by its `stack`, which is not sent. */
type StackOf<T> = T extends Error ? 'stack' : never;
