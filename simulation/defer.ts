const waiting: (() => void)[] = [];

/** A tick that is asked for from a promise callback comes after all other promise callbacks. */
function afterPromises(): void {
  void Promise.resolve().then(() => process.nextTick(runNext));
}

function runNext(): void {
  if (waiting.length > 1) afterPromises();
  waiting.shift()!();
}

/** Keeps the order of `setImmediate` without its system calls, since a simulation has no I/O to poll for. */
export function defer(callback: () => void): void {
  if (waiting.push(callback) === 1) afterPromises();
}
