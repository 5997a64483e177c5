import { assign, createMachine } from 'xstate';
import { createWorker, durableMachine, getInstance, webhookRoute } from 'durachart';

export class Order extends durableMachine(
  createMachine({
    context: { payments: 0 },
    initial: 'open',
    states: {
      open: {
        on: {
          PAID: { actions: assign({ payments: ({ context }) => context.payments + 1 }) },
          CLOSE: 'closed',
        },
      },
      packed: { on: { SHIPPED: 'closed' } },
      closed: { type: 'final' },
    },
  }),
) {}

const send =
  (type) =>
  ({ env, payload, write }) =>
    getInstance(env.ORDER, payload.order).send({ type }, write);
const on = {
  paid: send('PAID'),
  shipped: send('SHIPPED'),
  'paid.undone': send('CLOSE'),
  async placed(webhook) {
    await getInstance(webhook.env.ORDER, webhook.payload.order).create(webhook.write);
    return send('PAID')(webhook);
  },
  async upserted({ env, payload, write }) {
    const order = getInstance(env.ORDER, payload.order);
    return order
      .send({ type: 'PAID' }, write)
      .catch(() => order.create({ event: { type: 'PAID' }, ...write }));
  },
  noted() {},
};
const hook = (name, provider, more) =>
  webhookRoute({
    name,
    path: `/${name}`,
    provider,
    secret: ['SECRET', 'OLD_SECRET'],
    maxBodyBytes: 2000,
    on,
    ...more,
  });

export default createWorker({
  machines: { order: 'ORDER' },
  routes: [
    ...['stripe', 'github', 'shopify'].map((provider) => hook(provider, provider)),
    hook('patient', 'stripe', { ifMissing: 'retry' }),
    hook('unset', 'stripe', { secret: ['UNSET_SECRET', 'OLD_UNSET_SECRET'] }),
    hook('own', {
      verify: ({ headers }, secret) => headers.get('x-key') === secret || headers.get('x-key'),
      read: ({ headers }) => ({ id: headers.get('x-id'), type: 'noted', payload: null }),
    }),
  ],
});
