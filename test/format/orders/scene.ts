import { startBrokerStandIn } from './broker-stand-in.ts';
import { baking, delivering, stateOfOrder } from './states.ts';

/** The order service, with an order in each state in which one can wait, and its tickets, boards and index. */
export const ordersScene = {
  suffix: '-orders',
  config: 'test/format/orders/wrangler.toml',
  async play(stage) {
    const { call, holds, instances, server } = stage;
    const orders = {};
    const idOf = (name) => orders[name].orderId;
    const pathOf = (name, machine = 'order') => `/machines/${machine}/${idOf(name)}`;
    const act = (name, action, body) => call('POST', `/orders/${idOf(name)}/${action}`, { body });
    const confirm = (name) => act(name, 'confirm', { address: '1 Main Street' });
    const close = (name, service, action) => call('POST', `/${service}/tickets/${idOf(name)}/${action}`);

    async function opened(name, service, state) {
      await stage.reaches(pathOf(name), state);
      await holds(`/${service}/tickets`, ({ tickets }) =>
        tickets.some(({ orderId }) => orderId === idOf(name)),
      );
      instances.push(pathOf(name, service));
    }

    for (const name of Object.keys(stateOfOrder)) {
      const { orderId, token } = await call('POST', '/orders', { body: { pizza: name }, key: name });
      orders[name] = { orderId, token };
      instances.push(pathOf(name));
    }

    await confirm('done');
    await opened('done', 'kitchen', baking);
    await call('POST', '/kitchen/next', { key: 'next' });
    await opened('done', 'delivery', delivering);
    await close('done', 'delivery', 'complete');
    const toDelivery = ['delivering', 'failedInDelivery'];
    for (const name of [
      'baking',
      'failedInKitchen',
      'terminated',
      'sendingToDelivery',
      'cancelling',
      ...toDelivery,
    ]) {
      await confirm(name);
      await opened(name, 'kitchen', baking);
    }
    for (const name of toDelivery) {
      await close(name, 'kitchen', 'complete');
      await opened(name, 'delivery', delivering);
    }
    await close('failedInKitchen', 'kitchen', 'fail');
    await close('failedInDelivery', 'delivery', 'fail');
    for (const name of ['done', 'failedInKitchen', 'failedInDelivery'])
      await stage.reaches(pathOf(name), stateOfOrder[name]);
    await stage.indexed(instances);

    // From here on cancels are lost, and the sender of any other message stays in that step.
    const broker = await startBrokerStandIn((type) => !type.startsWith('CANCEL'));
    stage.atEnd(broker.close);
    await server.restart({ vars: { BROKER_URL: broker.url } });
    await call('POST', `${pathOf('terminated')}/terminate`);
    instances.push(pathOf('terminated', 'reminder'));
    await stage.reaches(pathOf('terminated', 'reminder'), 'waiting');
    await confirm('sendingToKitchen');
    await close('sendingToDelivery', 'kitchen', 'complete');
    const ready = { specversion: '1.0', id: '1', source: '/fixture', type: 'PIZZA_READY' };
    await call('POST', '/event', {
      body: { ...ready, subject: idOf('sendingToDelivery') },
      token: 'webhook',
    });
    await stage.indexed(instances);
    const past = await stage.answers(await stage.pastOf(instances));

    // Last, since it waits for only three seconds.
    await act('cancelling', 'cancel');
    await holds('/machines/order?state=cancelling', (page) => page.instances.length > 0);
    const listings = await stage.answers([
      ...['order', 'kitchen', 'delivery', 'reminder'].flatMap((name) => [
        `/machines/${name}`,
        `/counts/${name}`,
      ]),
      '/machines/order?tag=needsAttention&attr.problem=failed',
      '/kitchen/tickets',
      '/delivery/tickets',
    ]);
    for (const [name, state] of Object.entries(stateOfOrder)) await stage.reaches(pathOf(name), state);
    return { names: ['kitchen', 'delivery'], orders, listings, past };
  },
};
