import { fromWorkflow } from 'durachart';
import { describe } from 'vitest';
import { start } from './start.ts';

/**
 * Runs the same tests twice: on instances that stay awake, and on ones that are restarted whenever they have come
 * to rest. `tests` is given `begin` for any logic, and `run` for a workflow's function.
 */
export function bothWays(title, tests) {
  describe.each([
    ['awake', false],
    ['restarted at each rest', true],
  ])(`${title}, %s`, (_, restarts) => {
    async function begin(logic, options) {
      const started = await start(logic, options);
      const { kit, instance } = started;
      async function rest(durationMs = 0) {
        await kit.advance(durationMs);
        if (restarts) kit.restart();
      }
      async function view() {
        await instance.get();
        await kit.runUntilIdle();
        return instance.get();
      }
      await rest();
      return {
        ...started,
        rest,
        view,
        output: async () => {
          const { status, error, output } = await view();
          return status === 'done' ? output : { status, error };
        },
        /** Sends events, or their types, with a rest after each. */
        async send(...events) {
          for (const event of events) {
            await instance.send(typeof event === 'string' ? { type: event } : event);
            await rest();
          }
        },
        pendingOf: async (kind) => (await instance.pending()).others.filter((each) => each.kind === kind),
        names: () => kit.attempts().map(({ name }) => name),
      };
    }
    const run = (work, options) =>
      begin(
        fromWorkflow(({ ctx, input }) => work(ctx, input)),
        options,
      );
    tests({ begin, run, restarts });
  });
}

/** Lets this many promise callbacks pass. */
export async function microtasks(count) {
  for (let passed = 0; passed < count; passed++) await undefined;
}

export function throwing(error) {
  return () => {
    throw error;
  };
}
