import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, until } from '../../scripts/launch/server-calls.ts';
import type { Receipts } from './checks.ts';

/** Long enough for a lost request to be repeated, through several kills. */
const PATIENCE = { timeoutMs: 300_000, intervalMs: 100 };

/** Fails the order's kitchen ticket, unless the simulated staff finish it first. */
async function failTicket(call: Call, orderId: string, key: string): Promise<boolean> {
  const { status } = await until(
    `the ticket of ${orderId}`,
    async () => {
      const answer = await call('POST', `/kitchen/tickets/${orderId}/fail`, { key });
      return answer.status === 404 ? undefined : answer;
    },
    PATIENCE,
  );
  return status === 200;
}

/** One customer's visit, chosen by `random`. `call` must repeat a request until it is answered. */
export async function visit(
  call: Call,
  name: string,
  random: () => number,
  beforeConfirming: () => Promise<void> | undefined,
): Promise<Receipts> {
  const first = `${name}:0`;
  const created = await call<{ orderId: string; token: string }>('POST', '/orders', {
    key: first,
    body: { pizza: 'Margherita' },
  });
  if (created.status !== 201) throw new Error(`POST /orders answered ${JSON.stringify(created.body)}`);
  const { orderId, token } = created.body;
  const requests = [{ key: first, event: 'ADD_PIZZA', acknowledged: true }];
  let sent = 0;

  async function send(event: string, method: string, path: string, body?: object): Promise<void> {
    const key = `${name}:${++sent}`;
    const answer = await call(method, `/orders/${orderId}${path}`, { key, token, body });
    const acknowledged = answer.status === 200;
    // Only a cancel can come too late.
    if (!acknowledged && !(event === 'CANCEL_ORDER' && answer.body.code === 'instance_ended'))
      throw new Error(`${event} for ${orderId} answered ${JSON.stringify(answer.body)}`);
    requests.push({ key, event, acknowledged });
  }

  const more = Math.floor(random() * 3);
  await Promise.all(
    Array.from({ length: more }, () => send('ADD_PIZZA', 'POST', '/pizzas', { pizza: 'Funghi' })),
  );
  if (more > 0 && random() < 0.3) await send('REMOVE_PIZZA', 'DELETE', '/pizzas/1');
  if (random() < 0.03) return { orderId, requests };

  await beforeConfirming();
  await send('CONFIRM_PIZZA', 'POST', '/confirm', { address: '1 Main Street' });
  const fate = random();
  if (fate < 0.15) {
    await sleep(random() * 1000);
    await send('CANCEL_ORDER', 'POST', '/cancel');
  } else if (fate < 0.2 && (await failTicket(call, orderId, `${name}:fail`))) {
    await until(
      `the failure to reach ${orderId}`,
      async () =>
        (await call<{ nextEvents: string[] }>('GET', `/orders/${orderId}`)).body.nextEvents.includes('RETRY'),
      PATIENCE,
    );
    await send('RETRY', 'POST', '/retry');
  }
  return { orderId, requests };
}
