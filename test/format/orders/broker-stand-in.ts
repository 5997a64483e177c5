import { startRecordingServer } from '../../messaging/recording-server.ts';

/**
 * RabbitMQ's HTTP API, as far as a publisher needs it. It records every request and routes nothing. A message whose
 * type `stalls` is never answered.
 */
export async function startBrokerStandIn(stalls = () => false) {
  const server = await startRecordingServer(({ method, url, body }) => {
    if (method === 'GET') return [200, '{"messages":0,"consumers":0}'];
    if (!url.endsWith('/publish')) return 201;
    return stalls(JSON.parse(body).routing_key) ? new Promise(() => {}) : [200, '{"routed":true}'];
  });
  return { ...server, url: `${server.origin.replace('//', '//guest:guest@')}/vhost` };
}
