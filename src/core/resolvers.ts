/** `Promise.withResolvers`, which Node 20 lacks. The test kit runs the engine there. */

export interface Resolvers<T> {
  promise: Promise<T>;
  resolve(value: T | PromiseLike<T>): void;
  reject(error: unknown): void;
}

export function withResolvers<T = void>(): Resolvers<T> {
  let settlers: Omit<Resolvers<T>, 'promise'> = { resolve: () => {}, reject: () => {} };
  const promise = new Promise<T>((resolve, reject) => (settlers = { resolve, reject }));
  return { promise, ...settlers };
}
