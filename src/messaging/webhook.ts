import { fromBase64, toBase64 } from '../core/base64.ts';
import { DurachartError } from '../core/errors.ts';
import { hmac } from '../core/hmac.ts';
import { sameSecret } from '../core/same-secret.ts';

const TOLERANCE_SECONDS = 300;

const encoder = new TextEncoder();

/** During a rotation the setting holds several secrets, separated by spaces. */
export function secretsOf(setting: string | undefined): string[] {
  return setting?.match(/\S+/g) ?? [];
}

/** Standard Webhooks decodes a secret from base64; some brokers use its bytes as they are. */
function keysOf(secret: string): { decoded?: Uint8Array<ArrayBuffer>; raw: Uint8Array<ArrayBuffer> } {
  const raw = new Uint8Array(encoder.encode(secret));
  try {
    const decoded = fromBase64(secret.replace(/^whsec_/, ''));
    return decoded.length > 0 ? { decoded, raw } : { raw };
  } catch {
    return { raw };
  }
}

async function sign(key: Uint8Array<ArrayBuffer>, prefix: string, body: Uint8Array): Promise<string> {
  const head = encoder.encode(prefix);
  const content = new Uint8Array(head.length + body.length);
  content.set(head);
  content.set(body, head.length);
  return `v1,${toBase64(await hmac(key, content))}`;
}

/** The Standard Webhooks headers for a body, with a signature for each secret. */
export async function signWebhook(
  secrets: string[],
  id: string,
  body: Uint8Array,
  now: number,
): Promise<Record<string, string>> {
  const timestamp = String(Math.floor(now / 1000));
  const signatures = await Promise.all(
    secrets.map(keysOf).map(({ decoded, raw }) => sign(decoded ?? raw, `${id}.${timestamp}.`, body)),
  );
  return { 'webhook-id': id, 'webhook-timestamp': timestamp, 'webhook-signature': signatures.join(' ') };
}

function passwordOf(authorization: string | null): string | undefined {
  const [, scheme, credentials] = /^(bearer|basic) +(\S+)$/i.exec(authorization ?? '') ?? [];
  if (scheme?.toLowerCase() !== 'basic') return credentials;
  try {
    return /:(.*)/s.exec(new TextDecoder().decode(fromBase64(credentials!)))?.[1];
  } catch {
    return undefined;
  }
}

/** What a request shows to prove who sent it. */
export interface Credentials {
  headers: Headers;
  /** `?access_token=`, where that is allowed. */
  accessToken?: string | undefined;
}

const refusal = (cause: string): DurachartError => new DurachartError('unauthorized', cause);

function checkHasSecrets(secrets: string[]): void {
  if (secrets.length === 0) throw refusal('No message is taken until the secret WEBHOOK_SECRET is set.');
}

function tokensOf({ headers, accessToken }: Credentials): string[] {
  // A secret holds no space, so one in a query is a + that was not encoded.
  const tokens = [passwordOf(headers.get('authorization')), accessToken?.replaceAll(' ', '+')];
  return tokens.flatMap((token) => (token ? [token] : []));
}

function holdsSecret(tokens: string[], secrets: string[]): boolean {
  return tokens.some((token) => secrets.some((secret) => sameSecret(token, secret)));
}

/**
 * Answers `OPTIONS`, which CloudEvents senders use to ask for consent. It needs no credentials, since each
 * delivery is authenticated; but a wrong token is refused now, while someone is there to see it.
 */
export function answerHandshake(credentials: Credentials, secrets: string[]): Response {
  const origin = credentials.headers.get('webhook-request-origin');
  if (!origin) return new Response(null, { status: 204, headers: { allow: 'POST' } });
  checkHasSecrets(secrets);
  const tokens = tokensOf(credentials);
  if (tokens.length > 0 && !holdsSecret(tokens, secrets)) throw refusal('The token is not WEBHOOK_SECRET.');
  return new Response(null, {
    headers: { allow: 'POST', 'webhook-allowed-origin': origin, 'webhook-allowed-rate': '*' },
  });
}

/** Gives the body of an authentic request. It is read only if the headers leave that possible. */
export async function authenticateWebhook(
  headers: Headers,
  readBody: () => Promise<Uint8Array>,
  secrets: string[],
  now: number,
  accessToken?: string,
): Promise<Uint8Array> {
  checkHasSecrets(secrets);
  if (holdsSecret(tokensOf({ headers, accessToken }), secrets)) return readBody();

  const [id, timestamp, signatures] = ['id', 'timestamp', 'signature'].map((name) =>
    headers.get(`webhook-${name}`),
  );
  if (!id || !timestamp || !signatures) {
    throw refusal(
      'Send WEBHOOK_SECRET as a Bearer token or Basic password, or sign with it as Standard Webhooks says. ' +
        'It is taken as ?access_token= only with receiveEvents({ accessToken: true }).',
    );
  }
  if (!/^\d+$/.test(timestamp) || Math.abs(now / 1000 - Number(timestamp)) > TOLERANCE_SECONDS) {
    throw refusal(`webhook-timestamp must be in seconds, and within ${TOLERANCE_SECONDS} of the present.`);
  }
  const body = await readBody();
  const given = signatures.match(/v1,[^\s,]+/g) ?? [];
  for (const key of secrets.flatMap((secret) => Object.values(keysOf(secret)))) {
    const expected = await sign(key, `${id}.${timestamp}.`, body);
    if (given.some((signature) => sameSecret(signature, expected))) return body;
  }
  throw refusal('No signature in webhook-signature was made from this body with WEBHOOK_SECRET.');
}
