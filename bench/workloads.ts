import assert from 'node:assert/strict';
import type { Target } from './connection.ts';
import { CLIENTS, type Load, newId, runLoad, withConnection } from './load.ts';
import type { SubjectName, WorkloadName } from './options.ts';
import { type Bound, median } from './report.ts';
import { ORDER_EVENTS, type Subject } from './subjects.ts';

export interface Workload {
  measure: string;
  /** For durachart's figure, divided by each peer's. */
  targets: Partial<Record<SubjectName, Bound>>;
  needsCounter?: true;
  /** One round. It rejects if any answer, or what is stored afterwards, is wrong. */
  run(subject: Subject, target: Target, seconds: number): Promise<number>;
}

async function orders(subject: Subject, target: Target, seconds: number): Promise<number> {
  const round = newId();
  const { count, perSecond } = await runLoad(target, { seconds }, async (connection, index) => {
    const id = `${round}-${index}`;
    subject.checkOrder(await subject.create(connection, 'order', id), 0, id);
    for (const [step, event] of ORDER_EVENTS.entries())
      subject.checkOrder(await subject.send(connection, 'order', id, event), step + 1, id);
  });
  await runLoad(target, { count }, (connection, index) =>
    subject.checkDelivered(() => subject.get(connection, 'order', `${round}-${index}`)),
  );
  return perSecond;
}

async function counter(subject: Subject, target: Target, seconds: number, clients: number): Promise<Load> {
  const id = newId();
  const countOf = subject.countOf!;
  assert.equal(countOf(await withConnection(target, (each) => subject.create(each, 'counter', id))), 0);
  const counts: number[] = [];
  const load = await runLoad(target, { seconds, clients }, async (connection) =>
    counts.push(countOf(await subject.send(connection, 'counter', id, { type: 'ADD' }))),
  );
  const isEachOnce = counts.sort((a, b) => a - b).every((count, index) => count === index + 1);
  assert.ok(isEachOnce, 'Each event must be answered with a count of its own.');
  assert.equal(countOf(await withConnection(target, (each) => subject.get(each, 'counter', id))), load.count);
  return load;
}

export const workloads: Record<WorkloadName, Workload> = {
  orders: {
    measure: 'orders/s',
    targets: { floor: { atLeast: 0.8 }, workflows: { atLeast: 3 }, restate: { atLeast: 2 } },
    run: orders,
  },
  hot: {
    measure: 'hot events/s',
    targets: { floor: { atLeast: 0.6 }, 'hand-rolled': { atLeast: 1.5 }, restate: { atLeast: 10 } },
    needsCounter: true,
    run: async (...round) => (await counter(...round, CLIENTS)).perSecond,
  },
  latency: {
    measure: 'p50 ms',
    targets: { floor: { atMost: 1.4 } },
    needsCounter: true,
    run: async (...round) => median((await counter(...round, 1)).durationsMs),
  },
};
