import { randomUUID } from 'node:crypto';
import { sign as signAsGitHub } from '@octokit/webhooks-methods';
import { getHmac as signAsShopify } from '@shopify/shopify-api/test-helpers';
import { webhookRoute } from 'durachart';
import { createClient } from 'durachart/client';
import Stripe from 'stripe';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { startServer } from '../../scripts/launch/server.ts';

const SECRET = "It's a Secret to Everybody";
const OLD_SECRET = 'whsec_b2xk';

let server, order, id, instance;
beforeAll(async () => {
  server = await startServer({
    main: 'test/http/webhook-worker.ts',
    vars: { ADMIN_TOKEN: 'admin', SECRET, OLD_SECRET },
    worker: { durableObjects: { ORDER: { className: 'Order', useSQLite: true } } },
  });
});
afterAll(() => server?.stop());
const instanceOf = (name) => createClient({ url: server.url, token: 'admin' }).instance('order', name);
beforeEach(async () => {
  [order, id] = [randomUUID(), randomUUID()];
  instance = instanceOf(order);
  await instance.create();
});

/** Spaced and not ASCII, so that a signature holds only for the bytes as they were sent. */
const bodyOf = (members) => `${JSON.stringify({ order, note: 'Jalapeño 🍕', ...members }, null, 2)}\n`;

const signers = {
  stripe(type, members, secret = SECRET, timestamp) {
    const body = bodyOf({ id, type, ...members });
    const signature = Stripe.webhooks.generateTestHeaderString({ payload: body, secret, timestamp });
    return { body, headers: { 'stripe-signature': signature } };
  },
  async github(type, members, secret = SECRET, body = bodyOf(members)) {
    const signature = await signAsGitHub(secret, body);
    return {
      body,
      headers: { 'x-hub-signature-256': signature, 'x-github-event': type, 'x-github-delivery': id },
    };
  },
  shopify(type, members, secret = SECRET) {
    const body = bodyOf(members);
    const ids = { 'x-shopify-event-id': id, 'x-shopify-webhook-id': randomUUID() };
    return {
      body,
      headers: { 'x-shopify-hmac-sha256': signAsShopify(body, secret), 'x-shopify-topic': type, ...ids },
    };
  },
};

async function post(path, request) {
  const response = await fetch(`${server.url}/${path}`, { method: 'POST', ...(await request) });
  const { outcome, code } = await response.json();
  return `${response.status} ${outcome ?? code}`;
}
const payments = async (of = instance) => (await of.get()).context.payments;
const logged = () =>
  expect.poll(
    () =>
      server
        .output()
        .split('\n')
        .filter((line) => line.includes(id))
        .map((line) => JSON.parse(line)),
    { timeout: 30_000 },
  );

describe.each(Object.keys(signers))('%s', (provider) => {
  const sign = signers[provider];
  const deliver = (...what) => post(provider, sign(...what));

  it('is applied once, also when the body of a redelivery differs or the instance has ended', async () => {
    expect(await deliver('paid')).toBe('200 applied');
    expect(await deliver('paid', { attempt: 2 })).toBe('200 duplicate');
    id = randomUUID();
    expect(await deliver('paid', {}, OLD_SECRET)).toBe('200 applied');
    await instance.send({ type: 'CLOSE' });
    expect(await deliver('paid')).toBe('200 duplicate');
    expect(await payments()).toBe(2);
  });

  it('is refused unsigned, signed with another secret, changed, or too large', async () => {
    const { body, headers } = await sign('paid');
    const [signature] = Object.keys(headers);
    const { [signature]: _, ...unsigned } = headers;
    for (const request of [
      { body, headers: unsigned },
      { body, headers: { ...headers, [signature]: '' } },
      { body: body.trim(), headers },
      sign('paid', {}, 'another'),
    ])
      expect(await post(provider, request)).toBe('401 unauthorized');
    expect(await deliver('paid', { note: 'x'.repeat(2000) })).toBe('413 body_too_large');
    expect(await payments()).toBe(0);
  });
});

const stripe = (...what) => post('stripe', signers.stripe(...what));

it('answers 200 to what does not apply, and logs why', async () => {
  expect(await stripe('constructor')).toBe('200 ignored');
  expect(await stripe('shipped')).toBe('200 ignored');
  expect(await stripe('paid', { order: 'nobody' })).toBe('200 ignored');
  expect(await stripe('paid', { order: null })).toBe('200 ignored');
  await instance.send({ type: 'CLOSE' });
  expect(await stripe('paid')).toBe('200 ignored');
  await logged().toMatchObject([
    { level: 'info', type: 'constructor', route: 'stripe' },
    { level: 'warn', type: 'shipped', reason: expect.stringContaining('in the state "open"') },
    { level: 'warn', code: 'instance_not_found' },
    { level: 'warn', code: 'invalid_id' },
    { level: 'warn', code: 'instance_ended' },
  ]);
});

it('asks for another delivery while the instance is paused, or with ifMissing while it is missing', async () => {
  await instance.pause();
  expect(await stripe('paid')).toBe('409 instance_paused');
  await logged().toMatchObject([{ level: 'warn', code: 'instance_paused' }]);
  await instance.resume();
  expect(await stripe('paid')).toBe('200 applied');
  expect(await post('patient', signers.stripe('paid', { order: 'nobody' }))).toBe('404 instance_not_found');
});

it.each(['placed', 'upserted'])(
  'lets one webhook create an instance and send to it, once: %s',
  async (type) => {
    order = randomUUID();
    expect([await stripe(type), await stripe(type)]).toEqual(['200 applied', '200 duplicate']);
    expect(await payments(instanceOf(order))).toBe(1);
  },
);

it('refuses an old Stripe signature, and takes one of several', async () => {
  expect(await stripe('paid', {}, SECRET, Math.floor(Date.now() / 1000) - 310)).toBe('401 unauthorized');
  const { body, headers } = signers.stripe('paid');
  const signature = headers['stripe-signature'].replace(',', `,v1=${'0'.repeat(64)},`);
  expect(await post('stripe', { body, headers: { 'stripe-signature': signature } })).toBe('200 applied');
});

it('reads GitHub’s form content type, and prefers the handler of the action', async () => {
  const form = async (action) => {
    const { body, headers } = await signers.github(
      'paid',
      {},
      SECRET,
      `${new URLSearchParams({ payload: bodyOf({ action }) })}`,
    );
    return post('github', {
      body,
      headers: { ...headers, 'content-type': 'application/x-www-form-urlencoded' },
    });
  };
  expect(await form('other')).toBe('200 applied');
  id = randomUUID();
  expect(await form('undone')).toBe('200 applied');
  expect(await instance.get()).toMatchObject({ value: 'closed', context: { payments: 1 } });
});

it('tells apart two topics of one Shopify event', async () => {
  expect(await post('shopify', signers.shopify('paid'))).toBe('200 applied');
  expect(await post('shopify', signers.shopify('paid.undone'))).toBe('200 applied');
});

it('takes another sender only on true, and only with an id', async () => {
  expect(await post('own', { headers: { 'x-key': SECRET, 'x-id': id } })).toBe('200 handled');
  expect(await post('own', { headers: { 'x-key': 'truthy', 'x-id': id } })).toBe('401 unauthorized');
  expect(await post('own', { headers: { 'x-key': SECRET } })).toBe('400 invalid_request');
});

it('takes nothing without its secret, which /health names', async () => {
  expect(await post('unset', signers.stripe('paid', {}, 'undefined'))).toBe('501 not_configured');
  expect((await (await fetch(`${server.url}/health`)).json()).missing).toEqual(['UNSET_SECRET']);
});

it.each([
  [{ provider: 'paypal' }, /^provider must be stripe, github, shopify/],
  [{ secret: OLD_SECRET }, /^secret must be the name of a setting/],
  [{ secret: undefined }, /^secret must be the name of a setting/],
])('refuses unfit options at once: %j', (more, cause) => {
  expect(() =>
    webhookRoute({ name: 'a', path: '/a', provider: 'stripe', secret: 'A', on: {}, ...more }),
  ).toThrow(cause);
});
