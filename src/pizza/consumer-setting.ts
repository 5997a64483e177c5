import type { Env } from './env.ts';
import { topology } from './topology.ts';

const allQueues = Object.keys(topology.queues);

/** The queues that `BROKER_CONSUMER` has the Worker consume by itself, or `undefined` if it is not valid. */
export function consumedQueues({ BROKER_CONSUMER = '' }: Pick<Env, 'BROKER_CONSUMER'>): string[] | undefined {
  const text = String(BROKER_CONSUMER).trim().toLowerCase();
  if (/^(|off|false|no|0)$/.test(text)) return [];
  if (/^(on|true|yes|1)$/.test(text)) return allQueues;
  const names = text.match(/[^\s,]+/g);
  return names?.every((name) => allQueues.includes(name)) ? names : undefined;
}
