import { getInstance } from 'durachart';
import type { Follower } from '../before-deletion.ts';
import type { Env } from '../env.ts';
import type { OrderContext } from './machine.ts';

/**
 * An order that an operator stops runs no more code, so it cannot take back what it asked for. What follows its
 * commits can, and is tried again until it has: it leaves a reminder to send the cancels.
 */
export function alsoWithdrawingStopped(follower: Follower): Follower {
  return {
    ...follower,
    async write(batch, env) {
      const { status, id } = batch.summary;
      const { asked } = batch.context as OrderContext;
      if ((status === 'stopped' || status === 'error') && asked.length > 0) {
        await getInstance((env as Env).REMINDER, id)
          .create({ input: asked })
          .catch((error: { code?: string }) => {
            if (error.code !== 'instance_exists') throw error;
          });
      }
      await follower.write(batch, env);
    },
  };
}
