import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { completion, QUESTIONS, script } from '../../examples/agent/scripted-model.ts';
import { serveLocally } from '../../examples/serve-locally.ts';
import { startExample } from '../../examples/start-example.ts';

const PATIENCE = { timeout: 100_000 };
const never = () => new Promise(() => {});
let example, model, channel, requests, posts, say;

beforeAll(async () => {
  model = await serveLocally(async ({ body }) => {
    requests.push(body.messages);
    const line = await say(body);
    return typeof line === 'number'
      ? [line, { error: { message: `Status ${line}.` } }]
      : completion(line, body);
  });
  channel = await serveLocally(({ body }) => (posts.push(body.text), [200]));
  example = await startExample('agent', {
    MODEL_URL: model.url,
    MODEL_NAME: 'scripted',
    NOTIFY_URL: channel.url,
  });
});
beforeEach(() => void ([requests, posts] = [[], []]));
afterAll(async () => {
  await example?.server.stop();
  model.close();
  channel.close();
});

async function ask(id, text) {
  const conversation = example.instance('conversation', id);
  await conversation.create();
  await conversation.send({ type: 'MESSAGE', text });
  return conversation;
}
const settled = async (conversation) => (await conversation.waitFor('state:idle')).context;
const resultsOf = (messages) => messages.filter(({ role }) => role === 'tool').map(({ content }) => content);
/** Calls the tools, and then answers with their results. */
const using =
  (...calls) =>
  ({ messages }) =>
    resultsOf(messages).join('|') || calls;

async function approvalOf(conversation) {
  await expect.poll(async () => (await conversation.get()).context.approvals, PATIENCE).toHaveLength(1);
  return (await conversation.get()).context.approvals[0];
}

test('each conversation has its own memory', async () => {
  say = ({ messages }) =>
    messages
      .slice(1)
      .map(({ content }) => content)
      .join('+');
  await settled(await ask('one', 'a'));
  expect((await settled(await ask('two', 'b'))).answer).toBe('b');
  expect((await settled(await ask('one', 'c'))).answer).toBe('a+a+c');
});

test('after a SIGKILL in the sub-agent, at the approval and in the last call, no finished model call is made again', async () => {
  // The third request is the sub-agent's second, and the sixth the assistant's last.
  say = (request) => ([3, 6].includes(requests.length) ? never() : script(request));
  const conversation = await ask('killed', QUESTIONS[0]);
  await expect.poll(() => requests.length, PATIENCE).toBe(3);
  await example.server.restart();

  const { url, text } = await approvalOf(conversation);
  await example.server.restart();
  expect(posts).toEqual([]);
  await fetch(url, { method: 'POST' });

  await expect.poll(() => requests.length, PATIENCE).toBe(6);
  await example.server.restart();

  expect((await settled(conversation)).answer).toContain('Posted.');
  // Only the two that were cut off are repeated, and with the same tool results.
  const prompts = requests.map((messages) => JSON.stringify(messages));
  expect(prompts.map((prompt) => prompts.indexOf(prompt))).toEqual([0, 1, 2, 2, 4, 5, 5]);
  expect(posts).toEqual([text]);
});

test('tools run in parallel, and their results keep the order of the calls', async () => {
  const fast = Promise.withResolvers();
  say = async (request) => {
    const task = request.messages[1].content;
    if (task === 'slow') return fast.promise.then(() => 'slow done');
    if (task === 'fast') return (fast.resolve(), 'fast done');
    return using(['delegate', { task: 'slow' }], ['delegate', { task: 'fast' }])(request);
  };
  expect((await settled(await ask('parallel', 'Go.'))).answer).toBe('slow done|fast done');
});

test('a rejected message is not posted, and the model is told why', async () => {
  say = using(['postMessage', { text: 'Hello.' }]);
  const conversation = await ask('rejected', 'Go.');
  await fetch(`${(await approvalOf(conversation)).url}/reject`, { method: 'POST', body: '"Too early."' });
  expect(await settled(conversation)).toMatchObject({
    answer: expect.stringContaining('Too early.'),
    approvals: [],
  });
  expect(posts).toEqual([]);
});

test('an unknown tool, bad arguments and a failing tool are all reported to the model', async () => {
  say = using(['fly', {}], ['localTime', { timeZone: 5 }], ['localTime', { timeZone: 'Moon/Base' }]);
  await settled(await ask('mistaken', 'Go.'));
  expect(resultsOf(requests[1])).toEqual([
    expect.stringContaining('fly'),
    expect.stringContaining('timeZone'),
    expect.stringContaining('Moon/Base'),
  ]);
});

test('an overloaded endpoint is tried again, and a refusing one is not', async () => {
  say = () => [503, 'Hello.', 401][requests.length - 1];
  expect((await settled(await ask('failing', 'Hi.'))).answer).toBe('Hello.');
  expect((await settled(await ask('failing', 'Hi.'))).error).toContain('Status 401.');
  expect(requests).toHaveLength(3);
});

test('a model that never stops calling tools is cut off', async () => {
  say = () => [['localTime', { timeZone: 'UTC' }]];
  expect((await settled(await ask('endless', 'Go.'))).error).toContain('after 10 calls');
  expect(requests).toHaveLength(10);
});

test('a second message is refused while it answers, and STOP reaches the sub-agent', async () => {
  say = () => (requests.length === 1 ? [['delegate', { task: 'Think.' }]] : never());
  const conversation = await ask('stopped', 'Go.');
  await expect.poll(() => requests.length, PATIENCE).toBe(2);
  await expect(conversation.send({ type: 'MESSAGE', text: 'Well?' })).rejects.toMatchObject({
    code: 'event_not_accepted',
  });

  const { others } = await conversation.request('GET', '/pending');
  const subagent = example.instance('subagent', others.find(({ kind }) => kind === 'call').target.id);
  expect((await conversation.send({ type: 'STOP' })).value).toBe('idle');
  await expect.poll(async () => (await subagent.get()).status, PATIENCE).toBe('stopped');
});
