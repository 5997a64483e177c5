import { TerminalError, type StepContext } from 'durachart';
import { z } from 'zod';
import type { Env } from './model.ts';
import type { Tool } from './run-agent.ts';

const APPROVAL_TIMEOUT_MS = 86_400_000;

export const localTime: Tool<{ timeZone: string }> = {
  description: 'Gives the date and time in an IANA time zone, such as Europe/Rome.',
  inputSchema: z.object({ timeZone: z.string() }),
  run: (ctx, { timeZone }) =>
    ctx.step('localTime', () => new Date().toLocaleString('en-GB', { timeZone }), {
      retry: { maxAttempts: 1 },
    }),
};

export const delegate: Tool<{ task: string }> = {
  description:
    'Gives a task to a sub-agent, which sees nothing of this conversation, and returns its report.',
  inputSchema: z.object({ task: z.string() }),
  // An instance of its own, with its own history. Cancelling the answer cancels it too.
  run: (ctx, { task }) => ctx.call('delegate', { machine: 'subagent', input: task }),
};

export const postMessage: Tool<{ text: string }> = {
  description: "Posts a message to the team's channel, if a person approves it.",
  inputSchema: z.object({ text: z.string() }),
  async run(ctx, { text }) {
    const { url, result } = await ctx.createCallback('approval', { timeoutMs: APPROVAL_TIMEOUT_MS });
    // The conversation keeps the request in its context, where a client can see it.
    await ctx.send('show', ctx.instance, { type: 'APPROVAL_OPENED', url, text });
    await result.finally(() => ctx.send('hide', ctx.instance, { type: 'APPROVAL_CLOSED', url }));
    await ctx.step('postMessage', (step) => post(step, text), { timeoutMs: 10_000 });
    return 'Posted.';
  },
};

async function post({ env, idempotencyKey, signal }: StepContext<Env>, text: string): Promise<void> {
  if (!env.NOTIFY_URL) throw new TerminalError('NOTIFY_URL is not set, so there is no channel to post to.');
  const response = await fetch(env.NOTIFY_URL, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'idempotency-key': idempotencyKey },
    body: JSON.stringify({ text }),
    signal,
  });
  await response.body?.cancel();
  if (!response.ok) throw new Error(`The channel answered ${response.status}.`);
}
