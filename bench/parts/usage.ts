import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { callerOf, until } from '../../scripts/launch/server-calls.ts';
import { RECOVERY_MS } from '../../src/engine/turn/alarm.ts';
import type { Options } from '../options.ts';
import { figure, printHeading, printTable, progress } from '../report.ts';
import { type RunningWorker, withWorker } from '../start-worker.ts';
import { PIZZA } from '../subjects.ts';

type Usages = Record<string, Record<string, number>>;

/** Longer than any of the engine's short alarms, as a person's pauses are, so that no two steps share one. */
const PAUSE_MS = RECOVERY_MS + 2000;

const LABELS: Record<string, string> = {
  requests: 'requests',
  alarms: 'alarms rung',
  sqlRows: 'SQL rows written',
  alarmRows: 'alarms set or deleted',
  queueWrites: 'queue writes',
  queueReads: 'queue reads',
  queueDeletes: 'queue deletes',
  d1Queries: 'D1 queries',
  d1RowsWritten: 'D1 rows written',
  storedBytes: 'stored bytes',
};

/** Gives the order's id. */
async function wholeOrder({ url, token }: RunningWorker, pauseMs: number): Promise<string> {
  const call = callerOf(url, token!);
  async function post(path: string, body?: object): Promise<Record<string, unknown>> {
    const answer = await call('POST', path, { body, key: crypto.randomUUID() });
    assert.ok(answer.status < 300, `${path} answered ${answer.status}: ${JSON.stringify(answer.body)}`);
    await sleep(pauseMs);
    return answer.body;
  }
  const id = String((await post('/orders', { pizza: PIZZA })).orderId);
  await post(`/orders/${id}/pizzas`, { pizza: PIZZA });
  await post(`/orders/${id}/confirm`, { address: '1 Main Street' });
  for (const staff of ['kitchen', 'delivery']) {
    // Looking is a request too, so the metered order relies on its pauses.
    if (pauseMs === 0)
      await until(
        'a ticket',
        async () => (await call('GET', `/machines/${staff}/${id}`)).body.value === 'open',
      );
    await post(`/${staff}/tickets/${id}/complete`);
  }
  return id;
}

export function usage({ proxied }: Options): Promise<void> {
  return withWorker({ isService: true, file: 'metered-service.ts', proxied }, async (worker) => {
    const call = callerOf(worker.url, worker.token!);
    progress(`one order at a person's pace, in about ${(6 * PAUSE_MS) / 1000} s`);
    // The first order pays for the tables that all orders share.
    const first = await wholeOrder(worker, 0);
    await sleep(PAUSE_MS);
    const before = (await call<Usages>('GET', '/usage')).body;
    const id = await wholeOrder(worker, PAUSE_MS);
    const after = (await call<Usages>('GET', '/usage')).body;
    assert.equal((await call('GET', `/machines/order/${id}`)).body.value, 'done');

    for (const machine of ['order', 'kitchen', 'delivery'])
      await call('DELETE', `/machines/${machine}/${id}`);
    const deleted = (await call<Usages>('GET', '/usage')).body;

    const objects = Object.keys(after).filter((key) => !key.endsWith(first) && key !== 'Worker');
    const used = (key: string, count: string): number => after[key]![count]! - (before[key]?.[count] ?? 0);
    printHeading(
      'What one order uses',
      `Two pizzas, five requests with idempotency keys, ${PAUSE_MS / 1000} s apart; counted until ${PAUSE_MS / 1000} s after the last. SQL rows include
index entries. Not counted: reads by the customer or staff, requests repeated during a longer wait, alarms that
ring later, and the deletion after the retention. The Worker's requests include batches from Queues.`,
    );
    printTable(
      ['', ...objects.map((key) => key.replace(`/${id}`, '')), 'all objects', 'Worker'],
      Object.entries(LABELS).map(([count, label]) => {
        const each = objects.map((key) => used(key, count));
        return [
          label,
          ...[...each, each.reduce((sum, part) => sum + part), used('Worker', count)].map(figure),
        ];
      }),
    );
    const onDeleting = (count: string): number =>
      objects.reduce((sum, key) => sum + deleted[key]![count]! - after[key]![count]!, 0);
    console.log(
      `\nDeleting the order and its tickets then takes ${onDeleting('d1Queries')} D1 queries, which write ${onDeleting('d1RowsWritten')} rows.`,
    );
  });
}
