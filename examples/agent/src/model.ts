import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { APICallError, generateText, type ModelMessage, type ToolSet } from 'ai';
import { TerminalError, type StepContext } from 'durachart';

export interface Env {
  /** The base of any OpenAI-compatible API: what comes before `/chat/completions`. */
  MODEL_URL?: string;
  MODEL_NAME?: string;
  MODEL_API_KEY?: string;
  /** The webhook that the `postMessage` tool posts to. */
  NOTIFY_URL?: string;
}

export interface ToolCall {
  toolCallId: string;
  toolName: string;
  input: unknown;
}

export interface Reply {
  text: string;
  messages: ModelMessage[];
  calls: ToolCall[];
}

/** One request to the model. The tools have no `execute`, so the SDK hands their calls back. */
export async function askModel(
  { env, signal }: StepContext<Env>,
  prompt: { instructions: string; messages: ModelMessage[]; tools: ToolSet },
): Promise<Reply> {
  if (!env.MODEL_URL || !env.MODEL_NAME) throw new TerminalError('Set MODEL_URL and MODEL_NAME.');
  const provider = createOpenAICompatible({
    name: 'model',
    baseURL: env.MODEL_URL,
    apiKey: env.MODEL_API_KEY,
  });
  try {
    // The step does the retrying, since its backoff survives a crash.
    const result = await generateText({
      ...prompt,
      model: provider(env.MODEL_NAME),
      maxRetries: 0,
      abortSignal: signal,
    });
    // The SDK has already answered the calls that fit no tool, with an error for the model to read.
    const calls = result.toolCalls
      .filter((call) => !call.invalid)
      .map(({ toolCallId, toolName, input }) => ({ toolCallId, toolName, input }));
    return { text: result.text, messages: result.responseMessages, calls };
  } catch (error) {
    if (!APICallError.isInstance(error)) throw error;
    // The SDK's error holds the whole request, which has no place in the history.
    throw error.isRetryable ? new Error(error.message) : new TerminalError(error.message);
  }
}
