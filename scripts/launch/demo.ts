import { on } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { OrderView } from '../../src/pizza/order/view.ts';
import { orExit, randomSecrets, readDevVars, type Secrets } from './secrets.ts';
import { type Call, callerOf, type CallOptions, until } from './server-calls.ts';

const DEMO_TIMEOUT_MS = 120_000;
const WORK_MS = 700;

const serviceOfState: Record<string, string> = {
  'bakePizza.waitingForPizzaToBeBaked': 'kitchen',
  'deliverPizza.waitingForPizzaToBeDelivered': 'delivery',
};

interface Target {
  url: string;
  secrets: Pick<Secrets, 'API_TOKEN' | 'STAFF_TOKEN'>;
  stop?(): Promise<void>;
}

/** No secret is sent until whatever has the port has shown itself to be an order service. */
async function runningService(): Promise<Target | undefined> {
  const url = `http://127.0.0.1:${process.env.PORT || 8787}`;
  const { API_TOKEN, STAFF_TOKEN } = { ...orExit(readDevVars), ...process.env };
  if (!API_TOKEN || !STAFF_TOKEN) return undefined;
  try {
    const response = await fetch(`${url}/openapi.json`, { signal: AbortSignal.timeout(10_000) });
    if (!(await response.text()).includes('"/kitchen/next"')) return undefined;
    const { status } = await callerOf(url, API_TOKEN)('GET', '/orders/none');
    return status === 404 ? { url, secrets: { API_TOKEN, STAFF_TOKEN } } : undefined;
  } catch {
    return undefined;
  }
}

async function ownService(): Promise<Target> {
  const { startServer } = await import('./server.ts');
  const secrets = randomSecrets();
  const { url, stop } = await startServer({ vars: secrets });
  return { url, secrets, stop };
}

async function post<TBody>(call: Call, path: string, options?: CallOptions): Promise<TBody> {
  const { status, body } = await call('POST', path, options);
  if (status >= 300) throw new Error(`POST ${path} answered ${status}: ${String(body.detail)}`);
  return body as TBody;
}

/** The server may have no simulated staff. If it has, and they are quicker, the ticket is closed already. */
async function playStaff(call: Call, service: string, orderId: string): Promise<void> {
  await sleep(WORK_MS);
  await until(`the ${service} ticket`, async () => {
    const { status, body } = await call('POST', `/${service}/tickets/${orderId}/complete`);
    if (![200, 404, 409].includes(status)) throw new Error(`The ${service} refused: ${String(body.detail)}`);
    return status !== 404;
  });
}

function nameOf(state: OrderView['currentState']): string {
  return typeof state === 'string' ? state : Object.entries(state).flat().join('.');
}

async function takeOrder({ url, secrets }: Target): Promise<void> {
  const { orderId, token } = await post<{ orderId: string; token: string }>(
    callerOf(url, secrets.API_TOKEN),
    '/orders',
    { body: { pizza: 'Margherita' } },
  );
  console.log(`Order ${orderId}\n`);
  const customer = callerOf(`${url}/orders/${orderId}`, token);
  const { ticket } = await post<{ ticket: string }>(customer, '/tickets');
  const socket = new WebSocket(`${url.replace('http', 'ws')}/orders/${orderId}/websocket?ticket=${ticket}`);
  const signal = AbortSignal.timeout(DEMO_TIMEOUT_MS);
  let shown = '';
  try {
    for await (const [{ data }] of on(socket, 'message', { signal, close: ['close'] })) {
      const { currentState, message, status } = JSON.parse(data) as OrderView;
      const state = nameOf(currentState);
      if (state === shown) continue;
      console.log(`${(shown = state).padEnd(44)}${message}`);
      if (status !== 'active') break;
      if (state === 'orderPizza') {
        const pizza = { name: 'Funghi', size: 'large', toppings: ['olives'] };
        await post(customer, '/pizzas', { body: { pizza } });
        await post(customer, '/confirm', { body: { address: '1 Main Street' } });
      }
      const service = serviceOfState[state];
      if (service) await playStaff(callerOf(url, secrets.STAFF_TOKEN), service, orderId);
    }
  } finally {
    socket.close();
  }
  if (shown !== 'done') throw new Error(`The order got no further than "${shown}".`);
}

const running = await runningService();
console.log(
  running ? `Using the order service at ${running.url}.` : 'Starting an order service for the demo.',
);
const target = running ?? (await ownService());
try {
  await takeOrder(target);
} catch (error) {
  console.error(`The demo failed. ${(error as Error).message}`);
  process.exitCode = 1;
} finally {
  await target.stop?.();
}
