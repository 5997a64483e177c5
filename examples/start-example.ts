import { fileURLToPath } from 'node:url';
import { startServer, type Server } from '../scripts/launch/server.ts';

export interface View<TContext> {
  status: string;
  value: unknown;
  context: TContext;
  output?: unknown;
}

/** One instance, over the HTTP API. A refusal rejects with an error that has the problem's `code`. */
export interface Remote<TContext> {
  create(input?: unknown): Promise<View<TContext>>;
  send(event: { type: string; [member: string]: unknown }): Promise<View<TContext>>;
  get(): Promise<View<TContext>>;
  waitFor(until: string): Promise<View<TContext>>;
  request<T>(method: string, path: string, body?: unknown): Promise<T>;
}

export interface Example {
  server: Server;
  instance<TContext>(machine: string, id: string): Remote<TContext>;
}

/** Runs an example's Worker in workerd, on a free loopback port, with its data in a temporary folder. */
export async function startExample(name: string, vars: Record<string, string>): Promise<Example> {
  const token = crypto.randomUUID();
  const config = fileURLToPath(new URL(`${name}/wrangler.toml`, import.meta.url));
  const server = await startServer({ config, vars: { ...vars, ADMIN_TOKEN: token } });

  function instance<TContext>(machine: string, id: string): Remote<TContext> {
    async function request<T>(method: string, path: string, body?: unknown): Promise<T> {
      const response = await fetch(`${server.url}/machines/${machine}/${id}${path}`, {
        method,
        headers: { authorization: `Bearer ${token}` },
        body: JSON.stringify(body),
      });
      const answer = (await response.json()) as T & { code: string; detail: string };
      if (response.ok) return answer;
      throw Object.assign(new Error(answer.detail), { code: answer.code });
    }
    return {
      request,
      create: (input) => request('PUT', '', { input }),
      send: (event) => request('POST', '/events', event),
      get: () => request('GET', ''),
      waitFor: (until) => request('GET', `?waitFor=${until}&timeoutMs=100000`),
    };
  }

  return { server, instance };
}
