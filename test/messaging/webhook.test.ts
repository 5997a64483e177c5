import { createHmac } from 'node:crypto';
import * as fc from 'fast-check';
import { Webhook } from 'standardwebhooks';
import { expect, it } from 'vitest';
import { authenticateWebhook, secretsOf, signWebhook } from '../../src/messaging/webhook.ts';

// The test vector of the Standard Webhooks specification.
const secret = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';
const body = '{"test": 2432232314}';
const now = 1614265330_000;
const signed = {
  'webhook-id': 'msg_p5jXN8AQM9LWM0D4loKWxJek',
  'webhook-timestamp': '1614265330',
  'webhook-signature': 'v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=',
};
const withSignature = (signature) => ({ ...signed, 'webhook-signature': signature });
const rawSignature = (key) =>
  `v1,${createHmac('sha256', key).update(`${signed['webhook-id']}.1614265330.${body}`).digest('base64')}`;

const verdict = (headers, { setting = secret, at = now, text = body } = {}) =>
  authenticateWebhook(new Headers(headers), async () => Buffer.from(text), secretsOf(setting), at).then(
    () => 'authentic',
    (error) => error.code,
  );

it.each([
  ['the specification’s vector', signed, {}],
  ['a secret written without its prefix', signed, { setting: secret.slice(6) }],
  ['a signature made with the raw secret', withSignature(rawSignature(secret)), {}],
  ['a raw secret that is not base64', withSignature(rawSignature('pä$$')), { setting: 'pä$$' }],
  ['one good signature among several', withSignature(`v1,AAAA v2,x ${signed['webhook-signature']}`), {}],
  ['the older secret during a rotation', signed, { setting: `whsec_bmV3 ${secret}` }],
  ['the edge of the window', signed, { at: now + 300_000 }],
  ['a Bearer token', { authorization: `bearer ${secret}` }, {}],
  ['a Basic password with a colon', { authorization: `Basic ${btoa('any:a:b')}` }, { setting: 'x a:b' }],
])('accepts %s', async (_, headers, options) => expect(await verdict(headers, options)).toBe('authentic'));

it.each([
  ['nothing', {}, {}],
  ['another body', signed, { text: `${body} ` }],
  ['another id', { ...signed, 'webhook-id': 'msg_2' }, {}],
  ['an old signature', signed, { at: now + 301_000 }],
  ['a signature from the future', signed, { at: now - 301_000 }],
  ['another scheme', withSignature(signed['webhook-signature'].replace('v1', 'v2')), {}],
  ['a signature with an empty key', withSignature(rawSignature('')), { setting: 'whsec_' }],
  ['part of the secret', { authorization: `Bearer ${secret.slice(0, -1)}` }, {}],
  ['the secret twice', { authorization: `Bearer ${secret}${secret}` }, {}],
  ['the secret as Basic user name', { authorization: `Basic ${btoa(`${secret}:`)}` }, {}],
  ['an empty password when no secret is set', { authorization: `Basic ${btoa(':')}` }, { setting: ' ' }],
])('refuses %s', async (_, headers, options) => expect(await verdict(headers, options)).toBe('unauthorized'));

it('does not read the body of a request that cannot be authentic', async () => {
  const refused = authenticateWebhook(new Headers(), () => expect.unreachable(), [secret], now);
  await expect(refused).rejects.toMatchObject({ code: 'unauthorized' });
});

it('agrees with the standardwebhooks package, both ways', async () => {
  const theirs = new Webhook(secret);
  const property = fc.asyncProperty(fc.json({ stringUnit: 'grapheme' }), async (text) => {
    const signature = theirs.sign(signed['webhook-id'], new Date(now), text);
    expect(await verdict(withSignature(signature), { text })).toBe('authentic');
    const ours = await signWebhook(['whsec_bmV3', secret], 'msg_1', Buffer.from(text), Date.now());
    expect(theirs.verify(text, ours)).toEqual(JSON.parse(text));
  });
  await fc.assert(property, { seed: 3, numRuns: 50 });
});

it('answers any other credentials with a refusal', async () => {
  const text = fc.stringMatching(/^(Basic |Bearer |v1,)?[ -~]{0,60}$/);
  const forged = fc.record(
    { authorization: text, 'webhook-timestamp': text, 'webhook-id': text, 'webhook-signature': text },
    { requiredKeys: ['webhook-signature'] },
  );
  const property = fc.asyncProperty(forged, async (headers) => {
    expect(await verdict({ ...signed, ...headers })).toBe('unauthorized');
  });
  await fc.assert(property, { seed: 4, numRuns: 500 });
});
