import { signToken, verifyToken } from 'durachart';
import { expect, it } from 'vitest';
import { cloudEvent, eventually } from './calls.ts';

export function keepsSettings({ server, call, read, created, listen }) {
  it('opens the routes with ADMIN_TOKEN, and names a secret that is missing', async () => {
    const settings = { ADMIN_TOKEN: 'other' };
    expect((await call('GET', '/machines', { settings, token: 'other' })).status).toBe(200);
    expect((await call('GET', '/machines', { settings })).status).toBe(401);
    expect(await call('GET', '/health', { settings: { WEBHOOK_SECRET: '' } })).toMatchObject({
      status: 503,
      body: { ok: false, missing: ['WEBHOOK_SECRET'] },
    });
  });

  it('signs tickets with TICKET_SECRET, or else with ADMIN_TOKEN', async () => {
    const path = await created('order');
    const opens = async (signedWith, checkedWith) => {
      const { ticket } = (await call('POST', `${path}/tickets`, { settings: signedWith })).body;
      const headers = { 'x-settings': JSON.stringify(checkedWith) };
      return listen(`${path}/websocket?ticket=${ticket}`, headers).then(
        () => true,
        () => false,
      );
    };
    expect(await opens({ TICKET_SECRET: 'one' }, { TICKET_SECRET: 'one', ADMIN_TOKEN: 'other' })).toBe(true);
    expect(await opens({ TICKET_SECRET: 'one' }, { TICKET_SECRET: 'two' })).toBe(false);
    expect(await opens({}, { ADMIN_TOKEN: 'other' })).toBe(false);
  });

  it('opens /event with each of the secrets in WEBHOOK_SECRET, and no other', async () => {
    const body = cloudEvent('add', (await created('order')).split('/').at(-1), { amount: 1 });
    const statusWith = async (token) =>
      (await call('POST', '/event', { body, token, settings: { WEBHOOK_SECRET: 'new old' } })).status;
    expect(await Promise.all(['new', 'old', 'webhook', 'admin'].map(statusWith))).toEqual([
      200, 200, 401, 401,
    ]);
  });

  it('begins the URLs of callbacks with PUBLIC_URL', async () => {
    const path = await created('asking');
    await eventually(async () => (await read(`${path}/pending`)).callbacks).toHaveLength(1);
    const [{ callbackId }] = (await read(`${path}/pending`)).callbacks;
    await call('POST', `/callbacks/${callbackId}`, { body: 1 });
    expect((await read(`${path}?waitFor=done`)).output.url).toBe(
      `https://public.example/api/callbacks/${callbackId}`,
    );
  });

  it('logs each request only if LOG_LEVEL is debug', async () => {
    const quiet = ['', 'info', 'warn', 'error', 'silent'];
    for (const level of [...quiet, 'debug'])
      await call('GET', `/machines/order/at-${level}`, { settings: { LOG_LEVEL: level } });
    const logged = () =>
      server()
        .output()
        .split('\n')
        .filter((line) => line.includes('"at-'))
        .map((line) => JSON.parse(line));
    await eventually(logged).toMatchObject([
      {
        level: 'debug',
        message: 'request',
        route: 'get',
        machine: 'order',
        instance: 'at-debug',
        status: 404,
      },
    ]);
  });

  it('accepts a token that release 1 signed, and signs the same', async () => {
    const token = 'UNy5B8cHidl1p3GPUNmYO2fq7buQ4WxuNq9XuEQDYjw';
    expect(await verifyToken('secret', 'subject', token)).toBe(true);
    expect(await signToken('secret', 'subject')).toBe(token);
  });
}
