import { setTimeout as sleep } from 'node:timers/promises';
import { serveLocally } from '../serve-locally.ts';
import { startExample } from '../start-example.ts';
import { completion, QUESTIONS, script, type ChatRequest } from './scripted-model.ts';

interface Shown {
  approvals: { url: string; text: string }[];
  answer?: string;
  error?: string;
}

const scripted = await serveLocally<ChatRequest>(({ body }) => {
  const line = script(body);
  console.log(`  the scripted model says: ${JSON.stringify(line)}`);
  return completion(line, body);
});
const channel = await serveLocally<{ text: string }>(({ body }) => {
  console.log(`  the channel shows: ${body.text}`);
  return [200];
});
const { MODEL_URL, MODEL_NAME = '', MODEL_API_KEY = '' } = process.env;
const { server, instance } = await startExample('agent', {
  ...(MODEL_URL
    ? { MODEL_URL, MODEL_NAME, MODEL_API_KEY }
    : { MODEL_URL: scripted.url, MODEL_NAME: 'scripted' }),
  NOTIFY_URL: channel.url,
});
const conversation = instance<Shown>('conversation', 'demo');
const approved = new Set<string>();

async function approve({ url, text }: Shown['approvals'][number]): Promise<void> {
  if (approved.has(url)) return;
  approved.add(url);
  console.log(`  approval is needed to post: ${text}`);
  await server.restart();
  console.log('  the Worker was killed and started again; now the post is approved');
  await fetch(url, { method: 'POST' });
}

try {
  await conversation.create();
  for (const text of QUESTIONS) {
    console.log(`User: ${text}`);
    let view = await conversation.send({ type: 'MESSAGE', text });
    while (view.status === 'active' && view.value === 'answering') {
      for (const approval of view.context.approvals) await approve(approval);
      await sleep(100);
      view = await conversation.get();
    }
    if (view.context.answer === undefined) throw new Error(view.context.error ?? `It is ${view.status}.`);
    console.log(`Assistant: ${view.context.answer}`);
  }
} finally {
  await server.stop();
  scripted.close();
  channel.close();
}
