import { toBase64 } from '../core/base64.ts';
import { hmac } from '../core/hmac.ts';
import { isRecord } from '../core/is-record.ts';
import { decodeJson } from '../core/read-json.ts';
import { sameSecret } from '../core/same-secret.ts';
import { decodeFormOrJson, isFormType } from './form.ts';

interface Delivery {
  headers: Headers;
  /** As it was sent. */
  body: Uint8Array<ArrayBuffer>;
}

interface Contents {
  /** The same on every delivery of one event. */
  id: unknown;
  type: unknown;
  /** Narrows the type: the handler of `type.action` is looked for before that of `type`. */
  action?: unknown;
  payload: unknown;
}

/** How one sender signs and labels its webhooks. */
export interface WebhookProvider {
  /** Only `true` admits the request. */
  verify(delivery: Delivery, secret: string): boolean | Promise<boolean>;
  /** Asked after `verify`. A request whose `id` or `type` is no text is refused. */
  read(delivery: Delivery): Contents | Promise<Contents>;
}

/** The default of Stripe's own libraries. */
const STRIPE_TOLERANCE_SECONDS = 300;

function bytesOf(text: string): Uint8Array<ArrayBuffer> {
  return new Uint8Array(new TextEncoder().encode(text));
}

function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

function memberOf(payload: unknown, name: string): unknown {
  return isRecord(payload) ? payload[name] : undefined;
}

const stripe: WebhookProvider = {
  async verify({ headers, body }, secret) {
    const parts = (headers.get('stripe-signature') ?? '').split(',').map((part) => part.trim());
    const valuesOf = (prefix: string): string[] =>
      parts.filter((part) => part.startsWith(prefix)).map((part) => part.slice(prefix.length));
    const [timestamp] = valuesOf('t=');
    if (!(Math.abs(Date.now() / 1000 - Number(timestamp)) <= STRIPE_TOLERANCE_SECONDS)) return false;
    const signed = new Uint8Array(await new Blob([`${timestamp}.`, body]).arrayBuffer());
    const expected = toHex(await hmac(bytesOf(secret), signed));
    // While a secret is being rolled there is a signature for each.
    return valuesOf('v1=').some((signature) => sameSecret(signature, expected));
  },
  read({ body }) {
    const payload = decodeJson(body, null);
    return { id: memberOf(payload, 'id'), type: memberOf(payload, 'type'), payload };
  },
};

const github: WebhookProvider = {
  async verify({ headers, body }, secret) {
    const expected = `sha256=${toHex(await hmac(bytesOf(secret), body))}`;
    return sameSecret(headers.get('x-hub-signature-256') ?? '', expected);
  },
  async read({ headers, body }) {
    // With the form content type, GitHub sends the JSON as the field `payload`.
    const contentType = headers.get('content-type');
    const sent = await decodeFormOrJson(body, contentType);
    const field = isFormType(contentType) && memberOf(sent, 'payload');
    const payload = typeof field === 'string' ? decodeJson(bytesOf(field), null) : sent;
    const action = memberOf(payload, 'action');
    return { id: headers.get('x-github-delivery'), type: headers.get('x-github-event'), action, payload };
  },
};

const shopify: WebhookProvider = {
  async verify({ headers, body }, secret) {
    return sameSecret(
      headers.get('x-shopify-hmac-sha256') ?? '',
      toBase64(await hmac(bytesOf(secret), body)),
    );
  },
  read: ({ headers, body }) => ({
    // Two subscriptions to one topic deliver an event under two webhook ids, and one event id.
    id: headers.get('x-shopify-event-id') ?? headers.get('x-shopify-webhook-id'),
    type: headers.get('x-shopify-topic'),
    payload: decodeJson(body, null),
  }),
};

export const webhookProviders = { stripe, github, shopify };
