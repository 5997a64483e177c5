import { createHash, randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { randomSecrets } from '../../scripts/launch/secrets.ts';
import {
  type Call,
  callerOf,
  type CallOptions,
  until,
  wholeHistory,
} from '../../scripts/launch/server-calls.ts';
import { startServer } from '../../scripts/launch/server.ts';
import type { Counts } from '../../src/d1-index/types.ts';
import { seededRandom } from '../../src/workflow/random.ts';
import { faultsOf, type Receipts, type Stored } from './checks.ts';
import { visit } from './customer.ts';

const USAGE = 'Usage: npm run chaos -- [--orders 2000] [--kills 20] [--customers 16] [--seed N]';
const SETTLE_TIMEOUT_MS = 600_000;
const defaults = { orders: 2000, kills: 20, customers: 16, seed: randomInt(1, 2 ** 31) };

function readArguments(): typeof defaults {
  try {
    const options = Object.fromEntries(
      Object.keys(defaults).map((name) => [name, { type: 'string' as const }]),
    );
    const given = Object.entries(parseArgs({ options }).values).map(([name, text]) => {
      if (!/^[1-9]\d{0,9}$/.test(String(text))) throw new Error(`--${name} must be a whole number above 0.`);
      return [name, Number(text)];
    });
    return { ...defaults, ...Object.fromEntries(given) };
  } catch (error) {
    console.error(`${(error as Error).message}\n${USAGE}`);
    return process.exit(2);
  }
}

const { orders, kills, customers, seed } = readArguments();
console.log(`Seed ${seed}: ${orders} orders by ${customers} customers at a time, and ${kills} kills.`);

/** Each customer has a generator of their own, so that timing does not change what they do. */
function randomFor(name: string): () => number {
  return seededRandom(createHash('sha256').update(`${seed} ${name}`).digest('hex'));
}

const secrets = randomSecrets();
const server = await startServer({
  vars: { ...secrets, RESEND_AFTER_MS: '5000', SIMULATED_STAFF_MS: '300' },
});
const callOnce = callerOf(server.url, secrets.ADMIN_TOKEN);
const tally = { begun: 0, unanswered: 0, replayed: 0, serverErrors: 0 };
const startedAt = Date.now();
let aborted = false;

/** As a careful client does: the same request with the same key, until there is an answer. */
const call: Call = <TBody>(method: string, path: string, options?: CallOptions) =>
  until(`an answer to ${method} ${path}`, async () => {
    if (aborted) throw new Error('The run was given up.');
    const answer = await callOnce<TBody>(method, path, options).catch((error: Error) => {
      // A refused connection reached nothing. Any other failure may have come before or after the commit.
      if ((error.cause as { code?: string } | undefined)?.code !== 'ECONNREFUSED') tally.unanswered++;
    });
    if (!answer) return undefined;
    if (answer.headers.has('idempotent-replayed')) tally.replayed++;
    if (answer.status < 500) return answer;
    tally.serverErrors++;
    return undefined;
  });

async function inLanes<T>(count: number, work: (index: number) => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  let next = 0;
  const lane = async (): Promise<void> => {
    for (let index; (index = next++) < count;) results[index] = await work(index);
  };
  await Promise.all(Array.from({ length: customers }, lane));
  return results;
}

/** Kills are placed by the count of orders begun, so that all fall amid work, however fast the computer is. */
async function killAtRandom(): Promise<void> {
  const random = randomFor('kills');
  const places = Array.from({ length: kills }, () => Math.ceil(random() * orders)).sort((a, b) => a - b);
  for (const [index, place] of places.entries()) {
    await until(`order ${place}`, () => aborted || tally.begun >= place, {
      timeoutMs: SETTLE_TIMEOUT_MS,
      intervalMs: 5,
    });
    await sleep(random() * 300);
    if (aborted) return;
    console.log(`Kill ${index + 1}: SIGKILL to workerd ${server.pid}, with ${tally.begun} orders begun.`);
    await server.restart();
  }
}

/** Only the index and the boards are asked, so no request wakes an order: each must go on by its own alarm. */
async function settle(carts: number): Promise<string[]> {
  let seen = '';
  const isSettled = async (): Promise<boolean> => {
    const { total, byStatus } = (await call<Counts>('GET', '/counts/order')).body;
    let open = 0;
    for (const service of ['kitchen', 'delivery'])
      open += (await call<{ tickets: [] }>('GET', `/${service}/tickets`)).body.tickets.length;
    seen = `the index has ${total} orders, ${JSON.stringify(byStatus)}, and ${open} tickets are open`;
    return total === orders && (byStatus.done ?? 0) === orders - carts && open === 0;
  };
  return until('the orders to end', isSettled, { timeoutMs: SETTLE_TIMEOUT_MS, intervalMs: 1000 }).then(
    () => [],
    () => [`It did not settle: ${seen}.`],
  );
}

async function storedOf({ orderId }: Receipts): Promise<Stored> {
  return {
    items: (await call<{ items?: [] }>('GET', `/orders/${orderId}`)).body.items?.length ?? 0,
    order: await wholeHistory(call, 'order', orderId),
    kitchen: await wholeHistory(call, 'kitchen', orderId),
    delivery: await wholeHistory(call, 'delivery', orderId),
  };
}

function report(receipts: Receipts[], stored: Stored[]): void {
  const requests = receipts.flatMap((each) => each.requests);
  const turns = stored.flatMap(({ order, kitchen, delivery }) => [...order, ...kitchen, ...delivery]);
  const endedIn = (state: string): number =>
    stored.filter(({ order }) => order.at(-1)?.value === state).length;
  const figures = {
    'orders done': endedIn('done'),
    'orders cancelled': endedIn('cancelled'),
    'carts never confirmed': endedIn('orderPizza'),
    'tickets failed and retried': requests.filter(({ event }) => event === 'RETRY').length,
    'requests acknowledged': requests.filter(({ acknowledged }) => acknowledged).length,
    'calls left unanswered, and repeated': tally.unanswered,
    'repeats found already applied': tally.replayed,
    'answers of 5xx': tally.serverErrors,
    'turns of orders and tickets': turns.length,
    'steps cut off, and taken up again': turns.filter(
      ({ error }) => (error as Error | undefined)?.name === 'InterruptedError',
    ).length,
    seconds: Math.round((Date.now() - startedAt) / 1000),
  };
  for (const [name, figure] of Object.entries(figures)) console.log(`${String(figure).padStart(8)}  ${name}`);
}

async function run(): Promise<string[]> {
  const receipts = await inLanes(orders, (index) => {
    tally.begun++;
    return visit(call, `customer ${index}`, randomFor(`customer ${index}`));
  });
  await killing;
  console.log('The kills are over. Waiting for the orders to end.');
  const carts = receipts.filter(({ requests }) => !requests.some(({ event }) => event === 'CONFIRM_PIZZA'));
  const faults = await settle(carts.length);
  const stored = await inLanes(orders, (index) => storedOf(receipts[index]!));
  for (const [index, each] of receipts.entries())
    faults.push(...faultsOf(each, stored[index]!).map((fault) => `Order ${each.orderId}: ${fault}.`));
  const parked = (await call<{ total: number }>('GET', '/parked')).body.total;
  if (parked !== 0) faults.push(`${parked} messages were parked.`);
  report(receipts, stored);
  return faults;
}

const killing = killAtRandom();
const faults = await Promise.all([run(), killing]).then(
  ([found]) => found,
  (error: Error) => [error.message],
);
aborted = true;
await killing.catch(() => {});
await server.stop();
if (faults.length === 0) console.log(`No fault in ${orders} orders and ${kills} kills.`);
else {
  console.error([...server.output().split('\n').slice(-20), ...faults.slice(0, 50)].join('\n'));
  console.error(`${faults.length} faults. --seed ${seed} repeats the choices, though not their timing.`);
  process.exitCode = 1;
}
