import type { AnyEventObject } from 'xstate';
import { messageOf } from '../../core/errors.ts';
import { traceIdOf } from '../../core/trace.ts';
import type { StoredEntry } from '../storage/history.ts';
import type { Engine } from './engine.ts';

/** Who learns of a commit: the log, the user's hooks, and those who watch the instance. */

/** Calls a user's hook, whose failure must not touch the instance. */
function callHook(engine: Engine, name: string, hook: () => unknown): void {
  const failed = (error: unknown): void =>
    engine.log.error(`The ${name} hook threw.`, { error: messageOf(error) });
  try {
    const result = hook();
    if (result instanceof Promise) engine.host.background(result.catch(failed));
  } catch (error) {
    failed(error);
  }
}

/** Tells waiters, subscribers and the `onEmit` hook. */
export function announce(engine: Engine, emitted: AnyEventObject[]): void {
  const { host, options, meta } = engine;
  engine.changed(emitted);
  for (const event of options.onEmit ? emitted : []) {
    engine.effects.afterCommit(() =>
      callHook(engine, 'onEmit', () =>
        options.onEmit!(event, { machine: meta.machine, id: host.id, env: host.env }),
      ),
    );
  }
}

export function report(engine: Engine, entry: StoredEntry, bytes: number): void {
  const { kind, name, attempt, error, status, traceparent } = entry;
  const level =
    entry.changed && (status === 'error' || kind === 'pause')
      ? 'error'
      : error === undefined
        ? 'debug'
        : 'warn';
  engine.log[level](error === undefined ? 'Turn committed.' : 'Turn committed with a failure.', {
    kind,
    [kind === 'task' ? 'step' : 'event']: name,
    attempt,
    status,
    // An error's message may quote a payload, so only its type is logged. The history has the rest.
    error: error instanceof Error ? error.name : error === undefined ? undefined : typeof error,
    traceId: traceIdOf(traceparent),
  });
  const { options, host, meta } = engine;
  if (options.onCommit) {
    const { call: _call, ...shown } = entry;
    callHook(engine, 'onCommit', () =>
      options.onCommit!({ machine: meta.machine, id: host.id, entry: shown, bytes }, host.env),
    );
  }
  announce(engine, entry.emitted ?? []);
}
