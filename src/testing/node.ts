interface Builtins {
  'node:util': { isDeepStrictEqual(a: unknown, b: unknown): boolean };
  'node:timers': {
    setImmediate(callback: () => void): unknown;
    setTimeout(callback: () => void, delayMs: number): unknown;
    clearTimeout(timer: unknown): void;
  };
  'node:async_hooks': {
    createHook(hooks: { init(id: number, type: string): void }): { enable(): void; disable(): void };
    AsyncLocalStorage: new <T>() => {
      run<R>(store: T | undefined, run: () => R): R;
      getStore(): T | undefined;
    };
  };
}

/** The few parts of Node that the kit uses. They are typed here because the package is built without Node's types. */
function builtin<T extends keyof Builtins>(name: T): Builtins[T] {
  const { process } = globalThis as { process?: { getBuiltinModule?(name: string): unknown } };
  if (!process?.getBuiltinModule) throw new Error("'durachart/testing' needs Node 20.16 or later.");
  return process.getBuiltinModule(name) as Builtins[T];
}

/** Copied now, so that a runner's fake timers do not stop the kit. */
export const realTimers: Builtins['node:timers'] = { ...builtin('node:timers') };
export const asyncHooks: Builtins['node:async_hooks'] = builtin('node:async_hooks');
export const { isDeepStrictEqual } = builtin('node:util');
