import assert from 'node:assert/strict';
import { until } from '../../scripts/launch/server-calls.ts';
import type { Connection } from '../connection.ts';
import { CLIENTS, runLoad, withConnection } from '../load.ts';
import type { Options } from '../options.ts';
import { figure, median, printHeading, printTable, progress, spread } from '../report.ts';
import { withWorker } from '../start-worker.ts';
import { PIZZA } from '../subjects.ts';

async function order(connection: Connection): Promise<void> {
  const { orderId } = await connection.call<{ orderId: string }>('POST', '/orders', { pizza: PIZZA });
  await connection.call('POST', `/orders/${orderId}/pizzas`, { pizza: PIZZA });
  await connection.call('POST', `/orders/${orderId}/confirm`, { address: '1 Main Street' });
  const { value } = await connection.call('GET', `/machines/order/${orderId}?waitFor=done&timeoutMs=120000`);
  assert.equal(value, 'done');
}

export function service({ seconds, proxied, ...options }: Options): Promise<void> {
  const rounds = Math.min(options.rounds, 3);
  return withWorker({ isService: true, vars: { SIMULATED_STAFF_MS: '0' }, proxied }, async (worker) => {
    const rates: number[] = [];
    const durationsMs: number[] = [];
    let total = 0;
    for (let round = 0; round <= rounds; round++) {
      // An order takes long, so a short round would be mostly its start and its end.
      const load = await runLoad(worker, { seconds: 3 * seconds }, order);
      total += load.count;
      await until(`the index to show ${total} orders as done`, async () => {
        const counts = await withConnection(worker, (each) => each.call('GET', '/counts/order?status=done'));
        return counts.total === total;
      });
      progress(`${round ? `round ${round}` : 'warm-up'}, service: ${figure(load.perSecond)} orders/s`);
      if (round === 0) continue;
      rates.push(load.perSecond);
      durationsMs.push(median(load.durationsMs));
    }
    printHeading(
      'The order service',
      `${CLIENTS} clients create, add, confirm and wait for "done", in ${rounds} rounds of ${figure(3 * seconds)} s. Kitchen and delivery answer
at once. Local Queues and the local D1 index run in the same workerd process.`,
    );
    printTable(['orders/s', 'p50 ms an order'], [[spread(rates), spread(durationsMs)]]);
  });
}
