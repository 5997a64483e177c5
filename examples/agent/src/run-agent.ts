import type { ModelMessage, ToolResultPart } from 'ai';
import type { WorkflowContext } from 'durachart';
import type { z } from 'zod';
import { askModel, type Env, type ToolCall } from './model.ts';

const MAX_MODEL_CALLS = 10;

export interface Tool<TInput = unknown> {
  description: string;
  inputSchema: z.ZodType<TInput>;
  /** Workflow code: whatever has an effect, or may differ next time, goes in an operation of `ctx`. */
  run(ctx: WorkflowContext<Env>, input: TInput): Promise<string>;
}

export interface Agent {
  instructions: string;
  tools: Record<string, Tool>;
}

export interface Answer {
  text: string;
  /** What the model and the tools added to the conversation. */
  messages: ModelMessage[];
}

/** Asks the model, and runs the tools that it calls, until it answers. */
export async function runAgent(
  ctx: WorkflowContext<Env>,
  agent: Agent,
  before: ModelMessage[],
): Promise<Answer> {
  const messages: ModelMessage[] = [];
  for (let count = 0; count < MAX_MODEL_CALLS; count++) {
    const prompt = { ...agent, messages: [...before, ...messages] };
    const reply = await ctx.step('model', (step) => askModel(step, prompt), { timeoutMs: 120_000 });
    messages.push(...reply.messages);
    if (reply.calls.length > 0) {
      const { values } = await ctx.map('tools', reply.calls, (branch, call) => runTool(branch, agent, call));
      messages.push({ role: 'tool', content: values });
    }
    if (messages.at(-1)?.role !== 'tool') return { text: reply.text, messages };
  }
  throw new Error(`The model had no answer after ${MAX_MODEL_CALLS} calls.`);
}

/** A tool's failure is its result, so that the model can explain it or try something else. */
async function runTool(
  ctx: WorkflowContext<Env>,
  { tools }: Agent,
  { input, ...call }: ToolCall,
): Promise<ToolResultPart> {
  const output = await tools[call.toolName]!.run(ctx, input).then(
    (value) => ({ type: 'text', value }) as const,
    (error: unknown) => ({ type: 'error-text', value: String(error) }) as const,
  );
  return { type: 'tool-result', ...call, output };
}
