import * as fc from 'fast-check';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { createClient } from 'durachart/client';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
});

const pass = (durationMs = 0) => vi.advanceTimersByTimeAsync(durationMs);

/** A subscription to a server whose sockets say whatever the test wants, and whose reads give `truth`. */
async function subscribed() {
  const server = { truth: { seq: 1 }, refusal: undefined, tickets: 0, sockets: [] };
  class FakeSocket extends EventTarget {
    sent: string[] = [];
    closed = false;
    url: string;
    constructor(url) {
      super();
      this.url = url;
      server.sockets.push(this);
    }
    send = (text) => this.sent.push(text);
    close = () => (this.closed = true);
    drop = () => this.dispatchEvent(new Event('close'));
    say = (data) =>
      this.dispatchEvent(
        new MessageEvent('message', { data: typeof data === 'string' ? data : JSON.stringify(data) }),
      );
  }
  async function fetch(url) {
    if (!url.endsWith('/tickets')) return Response.json(server.truth);
    server.tickets++;
    if (!server.refusal) return Response.json({ ticket: `t${server.tickets}` });
    return Response.json({ ...server.refusal, detail: 'Why.' }, server.refusal);
  }
  const client = createClient({
    url: 'https://127.0.0.1/api',
    token: 'secret',
    fetch,
    WebSocket: FakeSocket,
  });
  const { subscribe, getSnapshot } = client.subscription('/orders/7');
  const shown = [];
  const stop = subscribe(
    ({ view, connected }) => void (connected ? shown.push(view.seq) : view || shown.push('none')),
  );
  await pass();
  return { server, subscribe, getSnapshot, shown, stop, socket: () => server.sockets.at(-1) };
}

it('shares one socket, keeps the token out of its URL, and leaves nothing behind', async () => {
  const { server, subscribe, getSnapshot, stop, socket } = await subscribed();
  const stopSecond = subscribe(() => {});
  socket().say({ seq: 1 });
  const snapshot = getSnapshot();
  stop();
  stop();
  socket().say('pong');
  expect(getSnapshot()).toBe(snapshot);
  expect(server.sockets).toMatchObject([
    { url: 'wss://127.0.0.1/api/orders/7/websocket?ticket=t1', closed: false },
  ]);
  stopSecond();
  expect([socket().closed, vi.getTimerCount(), getSnapshot().connected]).toEqual([true, 0, false]);
});

it('opens one socket when it is left and joined at once, as React does in strict mode', async () => {
  const { server, subscribe, stop } = await subscribed();
  stop();
  subscribe(() => {})();
  subscribe(() => {});
  await pass();
  expect(server.sockets.map(({ closed }) => closed)).toEqual([true, false]);
});

it('never shows an older seq after a newer, whichever socket says it', async () => {
  const step = fc.record({ behind: fc.nat(3), old: fc.boolean(), drop: fc.boolean(), waits: fc.boolean() });
  const property = fc.asyncProperty(fc.array(step, { maxLength: 20 }), async (steps) => {
    const { server, shown, stop, socket } = await subscribed();
    for (const { behind, old, drop, waits } of steps) {
      server.truth = { seq: server.truth.seq + 1 };
      (old ? server.sockets[0] : socket()).say({ seq: server.truth.seq - behind });
      if (drop) socket().drop();
      if (waits) await pass(5000);
    }
    socket().drop();
    await pass(5000);
    socket().say(server.truth);
    stop();
    expect(shown.at(-1)).toBe(server.truth.seq);
    const seqs = shown.slice(shown.findIndex(Number.isInteger));
    expect(seqs).toEqual(seqs.filter(Number.isInteger).sort((a, b) => a - b));
  });
  await fc.assert(property, { seed: 6, numRuns: 60 });
});

it('shows a pause that comes at the same seq', async () => {
  const { getSnapshot, socket } = await subscribed();
  socket().say({ seq: 4, status: 'active' });
  socket().say({ seq: 4, status: 'paused' });
  expect(getSnapshot().view).toEqual({ seq: 4, status: 'paused' });
});

it('shows no view between an instance and a new one that took its id unseen', async () => {
  const { shown, socket } = await subscribed();
  socket().say({ seq: 9 });
  for (let connections = 0; connections < 2; connections++) {
    socket().drop();
    await pass(5000);
    socket().say({ seq: 1 });
    await pass();
  }
  expect(shown).toEqual([9, 'none', 1]);
});

it('pings a quiet socket, and replaces one that does not answer', async () => {
  const { server, getSnapshot, socket } = await subscribed();
  socket().say({ seq: 1 });
  await pass(30_000);
  socket().say('pong');
  await pass(39_999);
  expect([socket().sent, getSnapshot().connected]).toEqual([['ping', 'ping'], true]);
  await pass(1000);
  expect(server.sockets.map(({ closed }) => closed)).toEqual([true, false]);
  expect(getSnapshot()).toMatchObject({ connected: false, view: { seq: 1 }, error: { code: 'unavailable' } });
});

it('backs off while the server is down, and stops when the token is refused', async () => {
  const { server, getSnapshot, socket } = await subscribed();
  server.refusal = { status: 503, code: 'unavailable' };
  socket().drop();
  await pass(60_000);
  expect(server.tickets).toBeGreaterThan(12);
  expect(server.tickets).toBeLessThan(30);
  server.refusal = { status: 401, code: 'unauthorized' };
  await pass(5000);
  expect([getSnapshot().error.code, vi.getTimerCount()]).toEqual(['unauthorized', 0]);
});

it('reports a listener that throws, and still calls the others', async () => {
  const { subscribe, socket } = await subscribed();
  const [later, reports] = [vi.fn(), []];
  subscribe(() => {
    throw new Error('oops');
  });
  subscribe(later);
  vi.stubGlobal('queueMicrotask', (report) => reports.push(report));
  socket().say({ seq: 1 });
  vi.unstubAllGlobals();
  expect(later).toHaveBeenCalledOnce();
  expect(reports[0]).toThrow('oops');
});

it('says what to do where there is no WebSocket', () => {
  vi.stubGlobal('WebSocket', undefined);
  const { subscribe } = createClient({ url: 'http://127.0.0.1' }).instance('counter', 'one');
  expect(() => subscribe(() => {})).toThrow('Give createClient one');
});
