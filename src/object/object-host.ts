import type { Host } from '../engine/host.ts';
import { machineNameOf, namespaceOf, parking } from './bindings.ts';
import { callInstance } from './call.ts';
import { SqliteStore } from './sqlite-store.ts';

/** Alarms must fall within the platform's range; one that rings early is set again. */
const FARTHEST_ALARM_MS = 10 * 365 * 86_400_000;

/** How far the test kit has moved each object's clock, by its id. No route or command can write here. */
export const skippedMs = new Map<string, number>();

export function createObjectHost(
  state: DurableObjectState,
  env: unknown,
  id: string,
  changed: Host['changed'],
): Host {
  const { storage } = state;
  const key = state.id.toString();
  const skipped = (): number => skippedMs.get(key) ?? 0;
  return {
    id,
    env,
    changed,
    store: new SqliteStore(storage),
    machineName: () => machineNameOf(env, id, state.id) ?? 'machine',
    now: () => Date.now() + skipped(),
    random: Math.random,
    secret: () =>
      Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) =>
        part.toString(16).padStart(8, '0'),
      ).join(''),
    async getAlarm(): Promise<number | null> {
      const at = await storage.getAlarm();
      return at === null ? null : at + skipped();
    },
    // With no await between them, this and the turn's rows are one transaction.
    setAlarm: (at) => void storage.setAlarm(Math.min(at - skipped(), Date.now() + FARTHEST_ALARM_MS)),
    setTimeout(callback, delayMs): () => void {
      const timer = setTimeout(callback, delayMs);
      return () => clearTimeout(timer);
    },
    tick: () => new Promise((resolve) => setTimeout(resolve, 0)),
    park: async (parcel) => parking.park?.(env, parcel),
    background: (work) => state.waitUntil(work),
    deliver: async (target, command) => callInstance(namespaceOf(env, target.machine), target.id, command),
  };
}
