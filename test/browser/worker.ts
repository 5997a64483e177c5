import { assign, createMachine } from 'xstate';
import { createWorker, durableMachine, fromWorkflow } from 'durachart';
import { serveConsole } from 'durachart/console';
import { hostileMachine, playerMachine } from '../console/machines.ts';

const HOUR_MS = 3_600_000;

const review = fromWorkflow(async ({ ctx }) => {
  await ctx.map('fetch pages', [1, 2], (branch, page) => branch.step('fetch', async () => page));
  await ctx.step(
    'summarise',
    async ({ attempt }) => {
      if (attempt === 1) throw new Error('The model is <b>busy</b>.');
    },
    { retry: { initialDelayMs: HOUR_MS, jitter: 'none' } },
  );
  const verdict = await ctx.waitForCallback('approval', async () => {});
  await ctx.sleep('cool off', HOUR_MS);
  return verdict;
});

const counter = createMachine({
  context: { count: 0 },
  on: { add: { actions: assign({ count: ({ context }) => context.count + 1 }) } },
});

export class Player extends durableMachine(playerMachine) {}
export class Hostile extends durableMachine(hostileMachine) {}
export class Review extends durableMachine(review) {}
export class Counter extends durableMachine(counter) {}

/** It has no index and takes no events, and is mounted below a path. */
export default createWorker({
  machines: { player: 'PLAYER', hostile: 'HOSTILE', review: 'REVIEW', counter: 'COUNTER' },
  basePath: '/api',
  console: serveConsole,
});
