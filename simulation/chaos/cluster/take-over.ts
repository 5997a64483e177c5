// Measures how long orders are out of reach when a node goes, and how late their timers then are.
import { loadavg } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { startCluster } from '../../../scripts/launch/cluster/cluster.ts';
import { startLocalBucket } from '../../../scripts/launch/cluster/local-bucket.ts';
import type { ClusterNode } from '../../../scripts/launch/cluster/node.ts';
import { randomSecrets } from '../../../scripts/launch/secrets.ts';
import { type Call, callerOf, until, wholeHistory } from '../../../scripts/launch/server-calls.ts';
import { confineCluster } from './confine.ts';

const TRIALS = 5;
const ORDERS = 12;
const CART_TIMEOUT_MS = 8000;
/** Longer than any take-over, so that a timer which waited for a request shows as later than all others. */
const WATCH_MS = 40_000;

/** The node stays away. */
const ways: Record<string, (node: ClusterNode) => Promise<void> | void> = {
  SIGKILL: (node) => node.stop('SIGKILL'),
  SIGSTOP: (node) => node.freeze(),
  SIGTERM: (node) => node.stop('SIGTERM'),
};

interface Trial {
  silenceMs: number;
  latenessMs: number;
}

function openCarts(call: Call): Promise<string[]> {
  const open = async (): Promise<string> => {
    const { status, body } = await call<{ orderId: string }>('POST', '/orders', {
      body: { pizza: 'Funghi' },
    });
    if (status !== 201) throw new Error(`POST /orders answered ${JSON.stringify(body)}`);
    return body.orderId;
  };
  return Promise.all(Array.from({ length: ORDERS }, open));
}

/** The longest time between two answers. */
async function silenceOf(call: Call, orderId: string): Promise<number> {
  const isAnswered = (): Promise<boolean> =>
    call('GET', `/orders/${orderId}`).then(
      ({ status }) => status === 200,
      () => false,
    );
  let longestMs = 0;
  for (let last = Date.now(), end = last + WATCH_MS; last < end;) {
    await sleep(200);
    await until(`an answer from ${orderId}`, isAnswered, { intervalMs: 200 });
    longestMs = Math.max(longestMs, Date.now() - last);
    last = Date.now();
  }
  return longestMs;
}

async function latenessOf(call: Call, orderId: string): Promise<number> {
  const history = await wholeHistory(call, 'order', orderId);
  const [created, fired] = [history[0], history.find(({ kind }) => kind === 'timer')];
  if (!created || !fired) throw new Error(`The cart ${orderId} never timed out.`);
  return fired.at - created.at - CART_TIMEOUT_MS;
}

/** Half of the carts are asked all the time through another node, and half are left to their timers. */
async function trial(go: (node: ClusterNode) => Promise<void> | void): Promise<Trial> {
  const secrets = randomSecrets();
  const bucket = await startLocalBucket();
  const release = { vars: { ...secrets, CART_TIMEOUT_MS: String(CART_TIMEOUT_MS) } };
  const cluster = await startCluster({ bucket, release, log: () => {} });
  try {
    const [leaving, staying] = cluster.nodes;
    if (!leaving || !staying) throw new Error('It takes two nodes.');
    const first = callerOf(leaving.url, secrets.ADMIN_TOKEN);
    const second = callerOf(staying.url, secrets.ADMIN_TOKEN, 1000);
    // The node goes at any moment between two renewals of its lease.
    await sleep(Math.random() * 7000);
    const [asked, left] = await Promise.all([openCarts(first), openCarts(first)]);
    await sleep(CART_TIMEOUT_MS - 2000);
    const [silences] = await Promise.all([
      Promise.all(asked.map((id) => silenceOf(second, id))),
      go(leaving),
    ]);
    const delays = await Promise.all(
      left.map((id) => latenessOf(callerOf(staying.url, secrets.ADMIN_TOKEN), id)),
    );
    return { silenceMs: Math.max(...silences), latenessMs: Math.max(...delays) };
  } finally {
    await cluster.stop('SIGKILL');
    await bucket.stop();
  }
}

function inSeconds(valuesMs: number[]): string {
  return valuesMs
    .toSorted((a, b) => a - b)
    .map((ms) => (ms / 1000).toFixed(1))
    .join(', ');
}

confineCluster();
console.log(
  `${TRIALS} trials of each, on a new cluster. Each figure is the worst of ${ORDERS} orders, in seconds.`,
);
for (const [signal, go] of Object.entries(ways)) {
  const trials: Trial[] = [];
  while (trials.length < TRIALS) trials.push(await trial(go));
  console.log(`${signal}, at a load of ${loadavg()[1]?.toFixed(1)}`);
  console.log(`  no answer for   ${inSeconds(trials.map(({ silenceMs }) => silenceMs))}`);
  console.log(`  timers late by  ${inSeconds(trials.map(({ latenessMs }) => latenessMs))}`);
}
