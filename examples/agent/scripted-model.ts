import type { LocalAnswer } from '../serve-locally.ts';

export interface ChatRequest {
  model: string;
  messages: { role: string; content: string | null }[];
}

/** Text, or calls of tools as their names and inputs. */
export type Line = string | [name: string, input: object][];

/** What an OpenAI-compatible endpoint would answer, had its model come up with this line. */
export function completion(line: Line, { model, messages }: ChatRequest): LocalAnswer {
  const calls = typeof line === 'string' ? undefined : line;
  const message = {
    role: 'assistant',
    content: calls ? null : line,
    tool_calls: calls?.map(([name, input], index) => ({
      id: `call-${messages.length}-${index}`,
      type: 'function',
      function: { name, arguments: JSON.stringify(input) },
    })),
  };
  return [200, { model, choices: [{ index: 0, message, finish_reason: calls ? 'tool_calls' : 'stop' }] }];
}

export const QUESTIONS = [
  'Find out what time it is in Rome and in Tokyo, and tell the team.',
  'What did I ask you before?',
];

/** No model at all: fixed lines for `QUESTIONS`, filled in from the messages that were sent. */
export function script({ messages }: ChatRequest): Line {
  const questions = messages.filter(({ role }) => role === 'user').map(({ content }) => content);
  const since = messages.slice(messages.findLastIndex(({ role }) => role === 'user'));
  const results = since.filter(({ role }) => role === 'tool').map(({ content }) => content);
  const question = questions.at(-1)!;

  if (question === QUESTIONS[1]) return `You asked: "${questions.at(-2) ?? 'nothing'}"`;
  if (question !== QUESTIONS[0]) {
    // The sub-agent.
    return results[0] ? `In Tokyo it is ${results[0]}.` : [['localTime', { timeZone: 'Asia/Tokyo' }]];
  }
  if (results.length === 0) {
    return [
      ['localTime', { timeZone: 'Europe/Rome' }],
      ['delegate', { task: 'What time is it in Tokyo?' }],
    ];
  }
  if (results.length === 2) return [['postMessage', { text: `In Rome it is ${results[0]}. ${results[1]}` }]];
  return `I have asked to tell the team. The outcome: ${results[2]}`;
}
