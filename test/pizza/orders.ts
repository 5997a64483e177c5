import { expect } from 'vitest';
import { call, patiently } from '../http/requests.ts';
import { faults, sent } from './wire.ts';

export const MINUTE_MS = 60_000;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;
export const RESEND_MS = 20 * MINUTE_MS;

export const baking = { bakePizza: 'waitingForPizzaToBeBaked' };
export const delivering = { deliverPizza: 'waitingForPizzaToBeDelivered' };

export const viewOf = async (id) => (await call('GET', `/orders/${id}`)).body;
export const stateOf = async (id) => (await viewOf(id)).currentState;
export const reaches = (id, state) => expect.poll(() => stateOf(id), patiently).toEqual(state);
export const hasSent = (id, type, times) => expect.poll(() => sent(id, type).length, patiently).toBe(times);
export const act = (id, action, body) => call('POST', `/orders/${id}/${action}`, { body });

/** With a `fault`, no message of the order reaches a Queue, and the test plays the other side. */
export async function cart(fault) {
  const { status, body } = await call('POST', '/orders', { body: { pizza: 'Margherita' } });
  expect(status).toBe(201);
  faults.set(body.orderId, fault);
  return body.orderId;
}

export async function confirmed(fault) {
  const id = await cart(fault);
  expect((await act(id, 'confirm', { address: '1 Main Street' })).status).toBe(200);
  if (typeof fault !== 'function') await reaches(id, baking);
  return id;
}

/** Posts a CloudEvent as a broker would, and returns the outcome. */
export async function message(subject, type, data, attributes) {
  const body = {
    specversion: '1.0',
    id: crypto.randomUUID(),
    source: '/tests',
    type,
    subject,
    data,
    ...attributes,
  };
  const answer = await call('POST', '/event', { body, token: 'webhook-secret' });
  expect(answer.status).toBe(200);
  return answer.body.outcome;
}

export async function openTickets(service) {
  const { body } = await call('GET', `/${service}/tickets`, { token: 'staff-secret' });
  return body.tickets.map(({ orderId }) => orderId);
}

export const isListed = (service, id) => expect.poll(() => openTickets(service), patiently).toContain(id);
export const isUnlisted = (service, id) =>
  expect.poll(() => openTickets(service), patiently).not.toContain(id);

export const staff = (path, options) => call('POST', path, { token: 'staff-secret', ...options });
