import { fromPromise, setup } from 'xstate';
import { fromStep, fromWorkflow, migration } from 'durachart';
import { TestKit } from '../../src/testing/kit.ts';

export const HOUR = 3_600_000;
/** An instance that does not fit looks for better code at least this often. */
export const POLL_MS = 900_000;

export const end = { type: 'final' };
export const nested = (states, rest = {}) => ({ initial: Object.keys(states)[0], states, ...rest });
export const regions = (states, rest = {}) => ({ type: 'parallel', states, ...rest });
export const second = (changes) => ({ version: '2', migrations: { 1: migration(changes) } });

export const chart = (config, actors = {}, rest = {}) => setup({ actors, ...rest }).createMachine(config);
/** A machine that starts in the first of these states. */
export const flat = (states, actors = {}, config = {}) => chart(nested(states, config), actors);

export const hangs = fromPromise(() => new Promise(() => {}));
/** Fails once, and tries again an hour later. */
export const flaky = fromStep(
  ({ attempt }) => {
    if (attempt === 1) throw new Error('Not yet.');
    return 'paid';
  },
  { retry: () => HOUR },
);
export const napping = (log = [], nap = 'nap') =>
  fromWorkflow(async ({ ctx }) => {
    await ctx.step('reserve', () => void log.push('reserve'));
    ctx.compensate('release', () => void log.push('release'));
    await ctx.sleep(nap, HOUR);
    return 'rested';
  });

/** One instance of `logic`, brought to rest after these events. */
export async function deployed(logic, { events = [], options = {}, hooks = {} } = {}) {
  const commits = [];
  const kit = new TestKit(
    { machines: { subject: { logic, options } } },
    { ...hooks, stored: (_object, commit) => commits.push(commit) },
  );
  const instance = kit.instance('subject', 'one');
  await instance.create();
  for (const type of events) await instance.send({ type });
  await kit.runUntilIdle();
  const deploy = (next, nextOptions = {}) => kit.deploy({ subject: { logic: next, options: nextOptions } });
  return {
    kit,
    instance,
    commits,
    deploy,
    /** Deploys, and gives the view once all is idle. */
    async wakeOn(next, nextOptions = {}) {
      deploy(next, nextOptions);
      await instance.get();
      await kit.runUntilIdle();
      return instance.get();
    },
    turns: async (kind) => (await instance.history()).entries.filter((entry) => entry.kind === kind),
  };
}
