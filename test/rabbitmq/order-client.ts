import { expect } from 'vitest';

export const eventually = (read) => expect.poll(read, { timeout: 240_000, interval: 250 });

/** The order service's routes, with the admin token. */
export function orderClient(url, { ADMIN_TOKEN }) {
  async function call(path, body) {
    const response = await fetch(url + path, {
      method: body ? 'POST' : 'GET',
      headers: { authorization: `Bearer ${ADMIN_TOKEN}` },
      body: body && JSON.stringify(body),
    });
    if (!response.ok) throw new Error(`${path}: ${response.status} ${await response.text()}`);
    return response.json();
  }
  return {
    call,
    async placeOrder() {
      const { orderId } = await call('/orders', { pizza: 'Margherita' });
      await call(`/orders/${orderId}/confirm`, { address: '1 Main Street' });
      return orderId;
    },
    stateOf: async (orderId) => (await call(`/orders/${orderId}`)).currentState,
    historyOf: async (machine, id) => (await call(`/machines/${machine}/${id}/history?limit=1000`)).entries,
  };
}
