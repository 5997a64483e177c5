import { Interest, Listener, type ListenerKind, type Want } from './interest.ts';
import { onlyComputes } from './only-computes.ts';

/**
 * Notices when nothing listens to a wait any more, because it has lost a race, and when something does again.
 * It adds no microtask to any chain, so it changes the order of nothing.
 *
 * A race gives each of its runners the same resolving functions, and the first call spends them. So once one
 * runner is seen to call them, the other listeners that have them are dead. That holds for `Promise.race` itself.
 */

type Handler = ((value: never) => unknown) | null | undefined;

const interests = new WeakMap<object, Interest>();
const listenersWith = new WeakMap<object, Listener[]>();
/** The listeners that one of `ctx`'s combinators is adding. */
let gathered: Listener[] | undefined;
let isOwnCall = false;

function isResolvingFunction(handler: Handler): handler is NonNullable<Handler> {
  return (
    typeof handler === 'function' && handler.name === '' && /\{\s*\[native code\]\s*\}$/.test(String(handler))
  );
}

function kindOf(onValue: Handler): ListenerKind {
  if (typeof onValue !== 'function') return 'passes on';
  if (onlyComputes(onValue)) return 'computes';
  return isResolvingFunction(onValue) ? 'resolves' : 'handles';
}

function spending(handler: Handler): Handler {
  if (!isResolvingFunction(handler)) return handler;
  return (value) => {
    for (const listener of listenersWith.get(handler)?.splice(0) ?? []) listener.spend();
    return handler(value);
  };
}

/** `then`, with nobody counted as listening. */
function quietThen<T>(promise: Promise<unknown>, onValue: Handler, onError: Handler): Promise<T> {
  isOwnCall = true;
  try {
    return Reflect.apply(Promise.prototype.then, promise, [onValue, onError]);
  } finally {
    isOwnCall = false;
  }
}

function watch<T>(promise: Promise<T>, changed?: (want: Want) => void): Promise<T> {
  if (changed) interests.set(promise, new Interest(changed));
  return Object.setPrototypeOf(promise, watched);
}

function then(this: Promise<unknown>, onValue: Handler, onError: Handler): Promise<unknown> {
  const interest = interests.get(this);
  const next = quietThen(this, spending(onValue), spending(onError));
  if (!interest) return watch(next);
  const kind = kindOf(onValue);
  const listener = new Listener(interest, kind);
  gathered?.push(listener);
  if (kind === 'resolves') {
    interest.wasNotAwaited();
    for (const handler of [onValue, onError].filter(isResolvingFunction)) {
      const listeners = listenersWith.get(handler) ?? [];
      listenersWith.set(handler, listeners);
      listeners.push(listener);
    }
  }
  return watch(next, (want) => listener.follow(want));
}

/** `await` does not call `then` on a promise of the language's own. It only asks for its constructor. */
function constructorOf(this: object): PromiseConstructor {
  if (!isOwnCall) interests.get(this)?.mayBeAwaited();
  return Promise;
}

const watched: object = Object.create(Promise.prototype, {
  // oxlint-disable-next-line unicorn/no-thenable -- These are promises.
  then: { value: then, writable: true, configurable: true },
  constructor: { get: constructorOf, configurable: true },
});

/**
 * Makes an operation's promise a runner that races can be seen through. It may lose one and never be awaited, so its
 * rejection counts as handled; the history has it all the same. `changed` is for a wait.
 */
export function runner<T>(promise: Promise<T>, changed?: (want: Want) => void): Promise<T> {
  void quietThen(promise, undefined, () => {});
  return watch(promise, changed);
}

/** One of `Promise`'s combinators. Once it has settled, or has itself lost a race, it listens to none of its runners. */
export function combinator<TName extends 'all' | 'allSettled' | 'any' | 'race'>(
  name: TName,
): PromiseConstructor[TName] {
  const combine = (runners: Iterable<unknown>): Promise<unknown> => {
    const all = Symbol.iterator in Object(runners) ? [...runners] : runners;
    const listeners: Listener[] = (gathered = []);
    const result: Promise<unknown> = Reflect.apply(Promise[name], Promise, [all]);
    gathered = undefined;
    if (listeners.length === 0) return watch(result);
    const spend = (): void => listeners.forEach((listener) => listener.spend());
    void quietThen(result, spend, spend);
    return watch(result, (want) => listeners.forEach((listener) => listener.follow(want)));
  };
  return combine as PromiseConstructor[TName];
}
