/** Every message that the service has published. */
export const published = [];

/** By order id: `lost` takes its messages and drops them, a function stands in for the Queue. */
export const faults = new Map();

const QUEUES = ['ORDERS_QUEUE', 'KITCHEN_QUEUE', 'DELIVERY_QUEUE', 'ORDER_LOG_QUEUE'];

export function tapped(env) {
  const tap = (queue) => ({
    async send(body, options) {
      const event = typeof body === 'string' ? JSON.parse(body) : body;
      const fault = queue === 'ORDER_LOG_QUEUE' ? 'lost' : faults.get(event.subject);
      if (typeof fault === 'function') await fault(event);
      published.push({ queue, ...event });
      if (!fault) await env[queue].send(body, options);
    },
  });
  return { ...env, ...Object.fromEntries(QUEUES.map((queue) => [queue, tap(queue)])) };
}

export function sent(orderId, type) {
  return published.filter((event) => event.subject === orderId && event.type === type);
}
