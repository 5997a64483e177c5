import type { ModelMessage } from 'ai';
import { fromWorkflow } from 'durachart';
import type { Env } from './model.ts';
import { runAgent, type Answer } from './run-agent.ts';
import { delegate, localTime, postMessage } from './tools.ts';

export const assistant = fromWorkflow<Answer, ModelMessage[], Env>(({ input, ctx }) => {
  const instructions =
    "You are a team's assistant. Call tools together when they do not depend on each other.";
  return runAgent(ctx, { instructions, tools: { localTime, delegate, postMessage } }, input);
});

export const subagent = fromWorkflow<string, string, Env>(async ({ input, ctx }) => {
  const agent = { instructions: 'Do the task, and report in a few sentences.', tools: { localTime } };
  const { text } = await runAgent(ctx, agent, [{ role: 'user', content: input }]);
  return text;
});
