/** RabbitMQ's HTTP API is 10,000 above the AMQP port, and no port is above 65,535. */
const HIGHEST_AMQP_PORT = 55_535;

function isPercentEncoded(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}

/** Whether `brokerTransport` can read it. Nothing is sent, since anyone may ask for the health report. */
export function isBrokerUrl(setting: unknown): boolean {
  if (typeof setting !== 'string' || !URL.canParse(setting)) return false;
  const { protocol, username, password, hostname, port, pathname, search, hash } = new URL(setting);
  return (
    /^(amqp|http)s?:$/.test(protocol) &&
    URL.canParse(`http://${hostname}`) &&
    (protocol.startsWith('http') || Number(port) <= HIGHEST_AMQP_PORT) &&
    // A password with a bare / ? or # pushes the true host out of its place.
    !(pathname + search + hash).includes('@') &&
    [username, password, pathname].every(isPercentEncoded)
  );
}
