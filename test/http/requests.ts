import { exports } from 'cloudflare:workers';
import { expect } from 'vitest';

export const ORIGIN = 'https://example.com';
export const patiently = { timeout: 60_000, interval: 20 };

/** Sends with the admin token unless `token` says otherwise. `raw` is a body as it is; `body` becomes JSON. */
export async function call(method, path, { body, raw, token = 'admin-secret', headers, via } = {}) {
  const request = new Request(ORIGIN + path, {
    method,
    body: raw ?? (body === undefined ? undefined : JSON.stringify(body)),
    headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
  });
  const response = await (via ? via(request) : exports.default.fetch(request));
  const text = response.webSocket ? '' : await response.text();
  const isJson = text && /json/.test(response.headers.get('content-type'));
  return {
    status: response.status,
    headers: response.headers,
    socket: response.webSocket,
    body: isJson ? JSON.parse(text) : text,
  };
}

/** Creates an instance with a new id, and returns its path. */
export async function created(machine = 'counter', ...eventTypes) {
  const path = `/machines/${machine}/${crypto.randomUUID()}`;
  expect((await call('PUT', path)).status).toBe(201);
  for (const type of eventTypes)
    expect((await call('POST', `${path}/events`, { body: { type } })).status).toBe(200);
  return path;
}

/** All that an instance stores, to compare before and after. */
export async function stored(path) {
  const { status, body } = await call('GET', `${path}/export`);
  expect(status).toBe(200);
  return body;
}

export function expectProblem(answer, status, code) {
  expect(answer.body).toMatchObject({ status, code, detail: expect.any(String), title: expect.any(String) });
  expect(answer.status).toBe(status);
  expect(answer.headers.get('content-type')).toBe('application/problem+json');
}

export const upgrade = { upgrade: 'websocket' };

export function messagesOf(socket) {
  const messages = [];
  socket.addEventListener('message', ({ data }) => void messages.push(JSON.parse(data)));
  socket.accept();
  return messages;
}
