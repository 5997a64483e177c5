import { expect, it } from 'vitest';
import { eventually } from './calls.ts';

/** Each code is provoked as a caller would meet it. */
export function keepsErrorCodes({ call, read, created }) {
  const add = { type: 'add', amount: 1 };
  const send = async (path, options) => call('POST', `${await path}/events`, options);
  const toOrder = (options, ...before) => send(created('order', ...before), options);
  const toFaulty = (type) => send(created('faulty'), { body: { type } });

  async function after(first, second) {
    const path = await created('order');
    await first(path);
    return second(path);
  }

  async function answerTwice() {
    const path = await created('asking');
    await eventually(async () => (await read(`${path}/pending`)).callbacks).toHaveLength(1);
    const [{ callbackId }] = (await read(`${path}/pending`)).callbacks;
    await call('POST', `/callbacks/${callbackId}`, { body: 1 });
    return call('POST', `/callbacks/${callbackId}`, { body: 2 });
  }

  const keyed = (amount) => (path) =>
    send(path, { body: { type: 'add', amount }, headers: { 'idempotency-key': 'key' } });
  const issues = { issues: [expect.objectContaining({ message: expect.any(String) })] };

  it.each([
    ['invalid_request', 400, () => toOrder({ body: { type: 1 } })],
    ['invalid_json', 400, () => toOrder({ raw: '{' })],
    ['invalid_encoding', 400, () => toOrder({ raw: new Uint8Array([0x22, 0xc0, 0xa0, 0x22]) })],
    ['invalid_id', 400, () => call('GET', `/machines/order/${'x'.repeat(201)}`)],
    ['reserved_event_type', 400, () => toFaulty('xstate.stop')],
    ['too_deep', 400, () => toOrder({ raw: `{"type":"add","deep":${'['.repeat(70)}${']'.repeat(70)}}` })],
    ['unauthorized', 401, () => call('GET', '/machines', { token: 'wrong' })],
    ['forbidden', 403, () => call('GET', '/machines', { token: 'only:get' })],
    ['instance_not_found', 404, () => call('GET', '/machines/order/nobody')],
    ['machine_not_found', 404, () => call('GET', '/machines/nothing/id')],
    ['not_found', 404, () => call('GET', '/nowhere')],
    ['method_not_allowed', 405, () => call('DELETE', '/health')],
    ['wait_timeout', 408, async () => call('GET', `${await created('order')}?waitFor=done&timeoutMs=1`)],
    ['event_not_accepted', 409, () => toOrder({ body: add }, 'bake'), { nextEvents: ['finish'] }],
    ['instance_ended', 409, () => toOrder({ body: add }, 'finish')],
    [
      'instance_exists',
      409,
      async () => call('PUT', await created('order'), { body: { input: { customer: 'other' } } }),
    ],
    ['instance_paused', 409, () => after((path) => call('POST', `${path}/pause`), keyed(1))],
    ['callback_closed', 409, answerTwice],
    [
      'conflict',
      409,
      async () =>
        call('PATCH', `${await created('order')}/context`, { body: { expectedSeq: 9, context: {} } }),
    ],
    [
      'body_too_large',
      413,
      () => toOrder({ body: { ...add, text: 'x'.repeat(1_048_576) } }),
      { limit: 1_048_576 },
    ],
    ['state_too_large', 413, () => toFaulty('grow')],
    [
      'unsupported_media_type',
      415,
      () => toOrder({ body: add, headers: { 'content-type': 'application/json; charset=none' } }),
    ],
    ['idempotency_key_reused', 422, () => after(keyed(1), keyed(2))],
    ['invalid_event', 422, () => toOrder({ body: { type: 'add' } }), issues],
    ['invalid_input', 422, () => call('PUT', '/machines/order/refused', { body: { input: 1 } }), issues],
    ['machine_threw', 422, () => toFaulty('throw')],
    ['never_rests', 422, () => toFaulty('spin')],
    ['not_storable', 422, () => toFaulty('keepFunction'), { path: expect.stringContaining('kept') }],
    ['upgrade_required', 426, async () => call('GET', `${await created('order')}/websocket`)],
    ['limit_reached', 429, () => toFaulty('flood')],
    ['internal_error', 500, () => call('GET', '/broken')],
    ['not_configured', 501, () => call('GET', '/troubled/counts/order')],
    ['overloaded', 503, () => call('GET', '/troubled/machines/order/id')],
    ['unavailable', 503, () => call('GET', '/troubled/machines/faulty/id')],
  ])('answers %s with %i', async (code, status, provoke, details = {}) => {
    const text = expect.any(String);
    expect(await provoke()).toMatchObject({
      status,
      headers: { 'content-type': 'application/problem+json' },
      body: { type: `urn:durachart:${code}`, title: text, status, code, detail: text, ...details },
    });
  });
}
