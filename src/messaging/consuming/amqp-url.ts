export const AMQP_URL_FORM = 'amqp(s)://user:password@host/vhost, with each part percent-encoded';

/** The URL to connect to, or `undefined` if the text is not one. It is never quoted: it holds a password. */
export function amqpUrlOf(text: string | undefined): string | undefined {
  if (!text || !URL.canParse(text)) return undefined;
  const url = new URL(text);
  // A password with a bare / ? or # moves the rest of itself, and the true host, out of their places.
  if (!url.hostname || !/^amqps?:$/.test(url.protocol) || /@/.test(url.pathname + url.search + url.hash)) {
    return undefined;
  }
  // Without heartbeats a connection that died in silence would be waited on for ever.
  if (!url.searchParams.has('heartbeat')) url.searchParams.set('heartbeat', '30');
  return url.href;
}
