import { toBase64 } from '../../core/base64.ts';

/** amqplib's other way to name a broker. */
export interface BrokerAddress {
  protocol?: string;
  hostname?: string;
  port?: number;
  username?: string;
  password?: string;
  vhost?: string;
}

export interface Broker {
  /** Of the HTTP API. It holds no credentials, so it may be shown. */
  origin: string;
  vhost: string;
  authorization: string;
  /** To strike from what the broker says. */
  password: string;
}

/** The URL is never quoted: where it is malformed, any part of it may be the password. */
function invalid(cause: string): TypeError {
  return new TypeError(
    `The broker URL ${cause}. Write amqps://user:password@host/vhost, or the HTTP API's ` +
      'https://user:password@host:port/vhost, and percent-encode each part.',
  );
}

function toText(address: BrokerAddress): string {
  const {
    protocol = 'amqp',
    hostname = 'localhost',
    port,
    username = '',
    password = '',
    vhost = '',
  } = address;
  const login = `${encodeURIComponent(username)}:${encodeURIComponent(password)}`;
  // As in amqplib, this vhost is percent-encoded already.
  return `${protocol}://${login}@${hostname}${port ? `:${port}` : ''}/${vhost.replaceAll('/', '%2F')}`;
}

/** RabbitMQ serves its HTTP API 10,000 above the AMQP port. Hosted brokers serve it as plain HTTPS. */
function originOf({ protocol, hostname, port, origin }: URL): string {
  if (protocol.startsWith('http')) return origin;
  if (/\.cloudamqp\.com$/i.test(hostname) || (protocol === 'amqps:' && !port)) {
    return new URL(`https://${hostname}`).origin;
  }
  return new URL(`${protocol === 'amqps:' ? 'https' : 'http'}://${hostname}:${Number(port || 5672) + 10_000}`)
    .origin;
}

export function parseBrokerUrl(address: string | BrokerAddress): Broker {
  let url: URL, origin: string, parts: string[];
  try {
    url = new URL(typeof address === 'string' ? address : toText(address));
    origin = originOf(url);
    parts = [url.username, url.password, url.pathname.slice(1)].map(decodeURIComponent);
  } catch {
    throw invalid('cannot be read');
  }
  if (!/^(amqp|http)s?:$/.test(url.protocol) || !url.hostname) throw invalid('has no known scheme and host');
  // A password with a bare / ? or # moves the rest of itself, and the true host, out of their places.
  if (/@/.test(url.pathname + url.search + url.hash)) throw invalid('has an @ after its host');
  const [username, password, vhost] = parts as [string, string, string];
  const login = username || password ? `${username}:${password}` : 'guest:guest';
  return {
    origin,
    vhost: vhost || '/',
    authorization: `Basic ${toBase64(new TextEncoder().encode(login))}`,
    password,
  };
}
