import { EventEmitter, once } from 'node:events';
import { serveLocally } from '../serve-locally.ts';
import { startExample } from '../start-example.ts';

interface Notice {
  text: string;
  approve: string;
  reject: string;
}

const inbox = new EventEmitter();
const webhook = await serveLocally<Notice>(({ body }) => {
  console.log(`  the approver is told: ${body.text}`);
  inbox.emit(body.text, body);
  return [200];
});
const { server, instance } = await startExample('approval', { NOTIFY_URL: webhook.url });

/** Places an order, and resolves to its notice that begins with `awaited`. */
async function order(item: string, awaited: string, times = {}): Promise<Notice> {
  const notice = once(inbox, `${awaited}: ${item}`);
  await instance('order', item).create({ item, ...times });
  return (await notice)[0] as Notice;
}

async function answer(url: string, note: string): Promise<void> {
  const { status } = await fetch(url, { method: 'POST', body: JSON.stringify({ note }) });
  console.log(`  the approver answers "${note}": ${status}`);
}

async function report(item: string): Promise<void> {
  console.log(`  the order is ${(await instance('order', item).waitFor('done')).value}`);
}

try {
  console.log('An order is approved, after the Worker has been killed and started again.');
  const laptop = await order('laptop', 'Please approve');
  await server.restart();
  await answer(laptop.approve, 'Go ahead');
  await report('laptop');

  console.log('An order is rejected after the reminder, which is due in a second rather than a day.');
  const piano = await order('piano', 'Still waiting', { remindAfterMs: 1000 });
  await answer(piano.reject, 'No room');
  await report('piano');
  await answer(piano.approve, 'On second thoughts');

  console.log('Nobody answers, and an order times out: in two seconds rather than three days.');
  await instance('order', 'desk').create({ item: 'desk', remindAfterMs: 1000, timeoutMs: 2000 });
  await report('desk');
} finally {
  await server.stop();
  webhook.close();
}
