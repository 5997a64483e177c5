import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';

export interface LocalRequest<TBody> {
  path: string;
  idempotencyKey: string;
  body: TBody;
}

export type LocalAnswer = [status: number, body?: unknown];

export interface LocalServer {
  url: string;
  close(): void;
}

/** A JSON server on a free loopback port, to stand in for an outside service. */
export async function serveLocally<TBody>(
  answer: (request: LocalRequest<TBody>) => LocalAnswer | Promise<LocalAnswer>,
): Promise<LocalServer> {
  const server = createServer(async (request, response) => {
    let status: number, body: unknown;
    try {
      const idempotencyKey = String(request.headers['idempotency-key'] ?? '');
      [status, body] = await answer({
        path: request.url!,
        idempotencyKey,
        body: (await json(request)) as TBody,
      });
    } catch (error) {
      [status, body] = [500, String(error)];
    }
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body ?? {}));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close(): void {
      server.closeAllConnections();
      server.close();
    },
  };
}
