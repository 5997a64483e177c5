import { runInDurableObject } from 'cloudflare:test';
import { DurachartError } from '../core/errors.ts';
import type { Inspection } from '../core/view.ts';
import { callInstance } from '../object/call.ts';
import { skippedMs } from '../object/object-host.ts';

/** Rounds of the object's event loop with no commit, after which a workflow has asked for all that it will. */
const QUIET_ROUNDS = 4;

/** The steps, sends and workflow code that are under way. */
function workOf({ view, tasks, timers, callbacks, others }: Inspection): string[] {
  if (view.status === 'paused') return [];
  const operations = [...tasks, ...timers, ...callbacks, ...others].filter(({ operation }) => operation);
  const working = [
    ...tasks.filter(({ running }) => running),
    ...others.filter(({ kind, dueAt }) => kind === 'send' && dueAt === undefined),
    ...others.filter(
      ({ kind, actor }) => kind === 'workflow' && !operations.some((each) => each.actor === actor),
    ),
  ];
  return working.map(({ id, attempt }) => `${id} ${attempt}`);
}

/** Resolves once the instance has nothing under way but what is in `hanging`, or has been taken to hang. */
async function rested(
  namespace: DurableObjectNamespace,
  id: string,
  hanging: Set<string>,
  ioWaitMs: number,
): Promise<void> {
  for (let seq = 0, quiet = 0, changedAt = Date.now(); quiet < QUIET_ROUNDS;) {
    await runInDurableObject(namespace.getByName(id), async (_object, { storage }) => {
      await new Promise((resolve) => setTimeout(resolve, 0));
      await storage.sync();
    });
    const inspection = await callInstance(namespace, id, { type: 'inspect' });
    const work = workOf(inspection).filter((each) => !hanging.has(each));
    if (inspection.view.seq !== seq) [seq, quiet, changedAt] = [inspection.view.seq, 0, Date.now()];
    else if (work.length === 0) quiet++;
    else if (Date.now() - changedAt >= ioWaitMs) for (const each of work) hanging.add(each);
  }
}

/** Moves the clock to the alarm and rings it, or else by `mostMs`. Returns how far, and whether it rang. */
async function skipToAlarm(
  object: DurableObject,
  { id, storage }: DurableObjectState,
  mostMs: number,
): Promise<{ byMs: number; rang: boolean }> {
  // No alarm is shown while a real one rings. A second call of the handler is harmless, and sets the next.
  if ((await storage.getAlarm()) === null) await object.alarm!();
  const alarm = await storage.getAlarm();
  const waitMs = alarm === null ? Infinity : Math.max(alarm - Date.now(), 0);
  const byMs = Math.min(waitMs, mostMs);
  skippedMs.set(id.toString(), (skippedMs.get(id.toString()) ?? 0) + byMs);
  const rang = waitMs <= mostMs;
  if (rang) {
    await storage.deleteAlarm();
    await object.alarm!();
  } else if (alarm !== null) await storage.setAlarm(alarm - byMs);
  return { byMs, rang };
}

/**
 * Moves the clock of one real object forward, under `@cloudflare/vitest-plugin`. It stops at each deadline on
 * the way and lets the steps that start there finish. The clock stays ahead, even after an eviction.
 * `ioWaitMs` is the real time after which a step is taken to hang; the default is 10,000.
 *
 * @example
 * await getInstance(env.TRIAL, 'ada').create();
 * await skipTime(env.TRIAL, 'ada', 30 * 86_400_000);
 */
export async function skipTime(
  binding: Pick<DurableObjectNamespace, 'idFromName' | 'idFromString'>,
  id: string,
  durationMs: number,
  { ioWaitMs = 10_000 }: { ioWaitMs?: number } = {},
): Promise<void> {
  if (!Number.isFinite(durationMs) || durationMs < 0)
    throw new RangeError(`skipTime takes a finite number of milliseconds, not ${durationMs}.`);
  const namespace = binding as DurableObjectNamespace;
  const hanging = new Set<string>();
  await rested(namespace, id, hanging, ioWaitMs);
  for (let leftMs = durationMs; ;) {
    const { byMs, rang } = await runInDurableObject(namespace.getByName(id), (object, state) =>
      skipToAlarm(object, state, leftMs),
    );
    if (!rang) return;
    leftMs -= byMs;
    try {
      await rested(namespace, id, hanging, ioWaitMs);
    } catch (error) {
      // Its retention ran out on the way.
      if (error instanceof DurachartError && error.code === 'instance_not_found') return;
      throw error;
    }
  }
}
