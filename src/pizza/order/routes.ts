import {
  type Access,
  DurachartError,
  getInstance,
  type Instance,
  type Route,
  route,
  type RouteContext,
  signToken,
  verifyToken,
} from 'durachart';
import * as z from 'zod';
import { MOST_CART_BYTES, MOST_ITEMS } from '../cart.ts';
import type { Env } from '../env.ts';
import { pageQuery } from '../page-query.ts';
import { type OrderEvent, orderEvents } from './events.ts';
import type { orderMachine } from './machine.ts';
import { admitShop } from './shop-access.ts';
import { customerEntryOf, orderViewOf, orderViewSchema } from './view.ts';

const tokens = ['API_TOKEN', 'ADMIN_TOKEN'];

const forCustomer = {
  tokens,
  authorize: async ({ env, params, token }: Access<Env, 'id'>): Promise<true | undefined> =>
    (await verifyToken(env.API_TOKEN, `order:${params.id}`, token)) || undefined,
};

const answersOrder = { ...forCustomer, response: orderViewSchema };

function orderOf({ env, params }: Pick<Access<Env, 'id'>, 'env' | 'params'>): Instance<typeof orderMachine> {
  return getInstance<typeof orderMachine>(env.ORDER, params.id);
}

/** A key always gives the same id, so that a repeat reaches the order which the first request made. */
async function newOrderId(key: string | undefined): Promise<string> {
  if (key === undefined) return crypto.randomUUID();
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(`order:${key}`));
  const hex = Array.from(new Uint8Array(digest, 0, 16), (byte) => byte.toString(16).padStart(2, '0')).join(
    '',
  );
  return hex.replace(/(.{8})(.{4}).(.{3}).(.{3})/, '$1-$2-8$3-8$4-');
}

const refusalOfGuard: Record<string, ConstructorParameters<typeof DurachartError>> = {
  ADD_PIZZA: [
    'event_not_accepted',
    `The cart is full: it holds ${MOST_ITEMS} items, of ${MOST_CART_BYTES} bytes in all. Raise a quantity, or start another order.`,
  ],
  REMOVE_PIZZA: ['not_found', "The cart has no item with this id. The order's items list their ids."],
  CONFIRM_PIZZA: ['event_not_accepted', 'The cart is empty. Add a pizza before you confirm.'],
};

function refuseUnknownOrder(error: unknown): never {
  if (!(error instanceof DurachartError) || error.code !== 'instance_not_found') throw error;
  throw new DurachartError(error.code, 'No order has this id. Use the orderId that POST /orders gave.');
}

/** Says which guard refused, and keeps an operator's reason for a pause from the customer. */
function forCustomerToRead(error: unknown, { type }: OrderEvent): unknown {
  if (!(error instanceof DurachartError)) return error;
  const { code, details } = error;
  if (code === 'instance_paused')
    return new DurachartError(code, 'The order is on hold. Try again later.', details);
  const guarded = code === 'event_not_accepted' && (details.nextEvents as string[]).includes(type);
  const refusal = guarded ? refusalOfGuard[type] : undefined;
  return refusal ? new DurachartError(refusal[0], refusal[1], details) : error;
}

async function send(context: RouteContext<Env, 'id'>, event: OrderEvent): Promise<Response> {
  try {
    const view = await orderOf(context).send(event, context.write);
    return context.json(orderViewOf(view), { replayed: view.replayed });
  } catch (error) {
    return refuseUnknownOrder(forCustomerToRead(error, event));
  }
}

export const orderRoutes: Route<Env>[] = [
  route({
    name: 'createOrder',
    method: 'POST',
    path: '/orders',
    summary: 'Start an order with its first pizza',
    tokens,
    authorize: admitShop,
    body: orderEvents.ADD_PIZZA,
    status: 201,
    response: orderViewSchema.extend({ token: z.string() }),
    async handle({ env, body, write, json, hasToken }) {
      // Other tokens open this route too.
      if (!env.API_TOKEN)
        throw new DurachartError('not_configured', "Set the secret API_TOKEN: it signs each order's token.");
      // A repeat is given the order's token, so a key finds an order only for those who may open them all.
      const opensAll = hasToken(env.API_TOKEN) || hasToken(env.ADMIN_TOKEN);
      const id = await newOrderId(opensAll ? write.idempotencyKey : undefined);
      const token = await signToken(env.API_TOKEN, `order:${id}`);
      const view = await orderOf({ env, params: { id } }).create({
        event: { type: 'ADD_PIZZA', ...body },
        ...write,
      });
      const init = { status: 201, headers: { location: `/orders/${id}` }, replayed: view.replayed };
      return json({ ...orderViewOf(view), token }, init);
    },
  }),
  route({
    ...answersOrder,
    name: 'addPizza',
    method: 'POST',
    path: '/orders/:id/pizzas',
    summary: 'Add a pizza to the cart',
    body: orderEvents.ADD_PIZZA,
    handle: (context) => send(context, { type: 'ADD_PIZZA', ...context.body }),
  }),
  route({
    ...answersOrder,
    name: 'removePizza',
    method: 'DELETE',
    path: '/orders/:id/pizzas/:itemId',
    summary: 'Take an item out of the cart',
    handle: (context) => send(context, { type: 'REMOVE_PIZZA', itemId: context.params.itemId }),
  }),
  route({
    ...answersOrder,
    name: 'confirmOrder',
    method: 'POST',
    path: '/orders/:id/confirm',
    summary: 'Confirm the cart, and send it to the kitchen',
    body: orderEvents.CONFIRM_PIZZA,
    handle: (context) => send(context, { type: 'CONFIRM_PIZZA', ...context.body }),
  }),
  route({
    ...answersOrder,
    name: 'cancelOrder',
    method: 'POST',
    path: '/orders/:id/cancel',
    summary: 'Cancel the order, and undo what was asked for',
    handle: (context) => send(context, { type: 'CANCEL_ORDER' }),
  }),
  route({
    ...answersOrder,
    name: 'retryOrder',
    method: 'POST',
    path: '/orders/:id/retry',
    summary: 'Ask again, from an error state',
    handle: (context) => send(context, { type: 'RETRY' }),
  }),
  route({
    ...answersOrder,
    name: 'getOrder',
    method: 'GET',
    path: '/orders/:id',
    summary: 'The order view',
    handle: async (context) => orderViewOf(await orderOf(context).get().catch(refuseUnknownOrder)),
  }),
  route({
    ...forCustomer,
    name: 'orderHistory',
    method: 'GET',
    path: '/orders/:id/history',
    summary: "A page of the order's turns, oldest first",
    query: pageQuery,
    async handle(context) {
      const { entries, next } = await orderOf(context).history(context.query).catch(refuseUnknownOrder);
      return { entries: entries.map(customerEntryOf), next };
    },
  }),
  route({
    ...forCustomer,
    name: 'watchOrder',
    method: 'GET',
    path: '/orders/:id/websocket',
    summary: 'The order view at once, then after each commit',
    websocket: true,
    handle: (context) =>
      orderOf(context).websocket(context.request, { view: 'order' }).catch(refuseUnknownOrder),
  }),
  route({
    ...forCustomer,
    name: 'orderSocketTicket',
    method: 'POST',
    path: '/orders/:id/tickets',
    summary: "A ticket with which a browser can open the order's WebSocket",
    response: z.object({ ticket: z.string(), expiresAt: z.int() }),
    async handle(context) {
      // A browser is not told why a socket was refused, so a missing order is reported here.
      await orderOf(context).get().catch(refuseUnknownOrder);
      return context.ticketFor('watchOrder');
    },
  }),
];
