import { createTestKit } from 'durachart/testing';

export const MINUTE_MS = 60_000;
export const DAY_MS = 86_400_000;
export const never = () => new Promise(() => {});

/** One instance of `logic`, created and run until idle. Other machines go in `machines`. */
export async function start(logic, { input, machines, env, ...options } = {}) {
  const kit = createTestKit({ machines: { subject: { logic, options }, ...machines }, env });
  const instance = kit.instance('subject', 'one');
  await instance.create({ input });
  await kit.runUntilIdle();
  const history = async () => (await instance.history({ limit: 1000 })).entries;
  return { kit, instance, history };
}
