import { expect, onTestFinished } from 'vitest';

export const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 20 });

export const cloudEvent = (type, subject, data) => ({
  specversion: '1.0',
  id: crypto.randomUUID(),
  source: '/tests',
  type,
  subject,
  data,
});

/** Plain HTTP and WebSocket calls, which use none of today's code. */
export function callsOf(server) {
  /** `raw` is a body as it is; `body` becomes JSON. `settings` replace the Worker's, for this request. */
  async function call(method, path, { body, raw, token = 'admin', headers, settings } = {}) {
    const response = await fetch(server().url + path, {
      method,
      body: raw ?? JSON.stringify(body),
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(settings && { 'x-settings': JSON.stringify(settings) }),
        ...headers,
      },
    });
    const text = await response.text();
    const isJson = text !== '' && /json/.test(response.headers.get('content-type'));
    return {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      body: isJson ? JSON.parse(text) : text,
    };
  }

  return {
    server,
    call,
    read: async (path) => (await call('GET', path)).body,
    /** Creates an instance, sends it these events, and returns its path. */
    async created(machine, ...types) {
      const path = `/machines/${machine}/${crypto.randomUUID()}`;
      expect((await call('PUT', path)).status).toBe(201);
      for (const type of types)
        expect((await call('POST', `${path}/events`, { body: { type } })).status).toBe(200);
      return path;
    },
    /** Opens a socket for the rest of the test. `messages` fills as they come. */
    async listen(path, headers) {
      const socket = new WebSocket(server().url + path, { headers });
      const messages = [];
      socket.onmessage = ({ data }) => messages.push(data === 'pong' ? data : JSON.parse(data));
      onTestFinished(() => socket.close());
      await new Promise((resolve, reject) => {
        socket.onopen = resolve;
        socket.onerror = () => reject(new Error(`The socket at ${path} was refused.`));
      });
      return { socket, messages };
    },
  };
}
