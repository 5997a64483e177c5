import type { MachineOptions } from 'durachart';
import type { Env } from './env.ts';

export type Follower = NonNullable<MachineOptions['index']>;
export type Summary = Parameters<Follower['write']>[0]['summary'];

/** Runs `cleanUp` whenever an instance is deleted, by an operator or by retention. If it fails, the instance is kept. */
export function beforeDeletion(
  follower: Follower,
  cleanUp: (summary: Summary, env: Env) => Promise<void>,
): Follower {
  return {
    ...follower,
    async remove(summary, env) {
      await cleanUp(summary, env as Env);
      await follower.remove?.(summary, env);
    },
  };
}
