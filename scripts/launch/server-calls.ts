import { setTimeout as sleep } from 'node:timers/promises';
import type { HistoryEntry, HistoryPage } from '../../src/core/view.ts';

export interface Answer<TBody> {
  status: number;
  headers: Headers;
  body: TBody;
}

export interface CallOptions {
  body?: unknown;
  /** The Idempotency-Key. */
  key?: string;
  token?: string;
}

export type Call = <TBody = Record<string, unknown>>(
  method: string,
  path: string,
  options?: CallOptions,
) => Promise<Answer<TBody>>;

const CALL_TIMEOUT_MS = 60_000;

/** Calls a running server's JSON routes. It rejects only if there is no answer. */
export function callerOf(url: string, defaultToken: string, timeoutMs = CALL_TIMEOUT_MS): Call {
  return async (method, path, { body, key, token = defaultToken } = {}) => {
    const response = await fetch(url + path, {
      method,
      body: JSON.stringify(body),
      headers: { authorization: `Bearer ${token}`, ...(key && { 'idempotency-key': key }) },
      signal: AbortSignal.timeout(timeoutMs),
    });
    return { status: response.status, headers: response.headers, body: (await response.json()) as never };
  };
}

/** Asks until the answer is truthy, and returns that. */
export async function until<T>(
  what: string,
  ask: () => T | Promise<T>,
  { timeoutMs = 90_000, intervalMs = 50 } = {},
): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(intervalMs)) {
    const answer = await ask();
    if (answer) return answer;
  }
  throw new Error(`Waited ${timeoutMs} ms in vain for ${what}.`);
}

/** Every turn of an instance, as an operator sees it; none if there is no such instance. */
export async function wholeHistory(call: Call, machine: string, id: string): Promise<HistoryEntry[]> {
  const entries: HistoryEntry[] = [];
  for (let after: number | null = 0; after !== null;) {
    const path: string = `/machines/${machine}/${id}/history?limit=1000&after=${after}`;
    const { status, body } = await call<HistoryPage>('GET', path);
    if (status === 404) break;
    if (status !== 200) throw new Error(`${path} answered ${status}: ${JSON.stringify(body)}`);
    entries.push(...body.entries);
    after = body.next;
  }
  return entries;
}

/** The turns in which an instance came into a state. */
export function arrivals(history: HistoryEntry[], state: string): HistoryEntry[] {
  return history.filter(({ changed, value }) => changed && value === state);
}
