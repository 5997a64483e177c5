import amqplib from 'amqplib';
import { CloudEvent, HTTP } from 'cloudevents';
import { Webhook } from 'standardwebhooks';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { declarePizzaTopology, pizzaRelayArguments } from '../../scripts/launch/rabbitmq-pizza.ts';
import { startRelay } from '../../scripts/launch/rabbitmq-relay.ts';
import { startRabbitMq } from '../../scripts/launch/rabbitmq-server.ts';
import { randomSecrets } from '../../scripts/launch/secrets.ts';
import { startServer } from '../../scripts/launch/server.ts';
import { eventually, orderClient } from './order-client.ts';

const secrets = randomSecrets();
const NEVER_MS = '3600000';

let rabbit;
beforeAll(async () => {
  rabbit = await startRabbitMq();
  await declarePizzaTopology(rabbit.url);
}, 200_000);
afterAll(() => rabbit?.stop());

async function openChannel() {
  const connection = await amqplib.connect(rabbit.url);
  onTestFinished(() => connection.close());
  return connection.createConfirmChannel();
}

/** The order service on the broker, with none of the messages that an earlier test left. */
async function startService(vars, queues) {
  const connection = await amqplib.connect(rabbit.url);
  const channel = await connection.createChannel();
  for (const name of ['kitchen', 'delivery', 'orders']) await channel.purgeQueue(`pizza.${name}`);
  await connection.close();

  const server = await startServer({
    vars: {
      ...secrets,
      BROKER_URL: rabbit.url,
      SIMULATED_STAFF_MS: '200',
      RESEND_AFTER_MS: NEVER_MS,
      ...vars,
    },
  });
  const env = { BROKER_URL: rabbit.url, WEBHOOK_SECRET: secrets.WEBHOOK_SECRET };
  let running;
  const relay = {
    start: () => void (running = startRelay(pizzaRelayArguments(server.url, queues), env)),
    kill: () => running.stop('SIGKILL'),
  };
  if (!vars.BROKER_CONSUMER) relay.start();
  onTestFinished(() => Promise.all([running && relay.kill(), server.stop()]));
  return { server, relay, ...orderClient(server.url, secrets) };
}

it('has an order baked by a kitchen written with plain amqplib, and logs its states', async () => {
  const service = await startService({ ORDER_LOG_QUEUE: 'pizza.order-log' }, [
    'pizza.orders',
    'pizza.delivery',
  ]);
  const channel = await openChannel();
  const requests = [];
  await channel.consume('pizza.kitchen', async (message) => {
    const request = HTTP.toEvent({
      headers: { 'content-type': message.properties.contentType },
      body: message.content.toString(),
    });
    requests.push(request);
    const reply = new CloudEvent({ type: 'PIZZA_READY', source: '/our/kitchen', subject: request.subject });
    channel.publish('pizza', reply.type, Buffer.from(reply.toString()), { persistent: true });
    await channel.waitForConfirms();
    channel.ack(message);
  });

  const orderId = await service.placeOrder();
  await eventually(() => service.stateOf(orderId)).toBe('done');
  expect(requests).toMatchObject([
    { type: 'MAKE_PIZZA', subject: orderId, data: { items: [{ name: 'Margherita' }] } },
  ]);
  expect(requests[0].validate()).toBe(true);
  await expect(service.historyOf('kitchen', orderId)).rejects.toThrow('404');

  const changes = (await service.historyOf('order', orderId)).filter(({ changed }) => changed);
  const logged = [];
  await eventually(async () =>
    (await openChannel()).on('error', () => {}).checkQueue('pizza.order-log'),
  ).toBeDefined();
  await channel.consume(
    'pizza.order-log',
    ({ content }) => logged.push(new CloudEvent(JSON.parse(content))),
    {
      noAck: true,
    },
  );
  await eventually(() => logged.map(({ data }) => [data.seq, data.value])).toEqual(
    changes.map(({ seq, value }) => [seq, value]),
  );
}, 300_000);

it.each([
  ['the relay', {}],
  ['the Worker’s own consumer', { BROKER_CONSUMER: 'pizza.orders' }],
])(
  'has an order driven by services that know only plain JSON, through %s',
  async (_, vars) => {
    const { call, placeOrder, stateOf } = await startService(vars, ['pizza.orders']);
    const channel = await openChannel();
    const json = (value) => Buffer.from(JSON.stringify(value));
    await channel.consume(
      'pizza.kitchen',
      ({ properties: { correlationId, replyTo } }) => {
        channel.sendToQueue(replyTo, json({ status: 'ready' }), { correlationId, type: 'PIZZA_READY' });
      },
      { noAck: true },
    );
    await channel.consume(
      'pizza.delivery',
      ({ properties: { correlationId } }) => {
        channel.publish('pizza', 'PIZZA_DELIVERED', json({ status: 'ready' }), { correlationId });
      },
      { noAck: true },
    );

    for (const orderId of [await placeOrder(), await placeOrder()]) {
      await eventually(() => stateOf(orderId)).toBe('done');
    }

    for (const messageId of [undefined, undefined, 'again', 'again', 'last']) {
      channel.publish('pizza', 'PIZZA_READY', json({ status: 'ready' }), {
        correlationId: 'unknown',
        messageId,
      });
    }
    const parkedIds = async () =>
      (await call('/parked')).messages.map(({ properties }) => properties.messageId);
    await eventually(parkedIds).toEqual([undefined, undefined, 'again', 'last']);
    expect((await call('/parked')).messages[0]).toMatchObject({
      message: { status: 'ready' },
      properties: { correlationId: 'unknown', routingKey: 'PIZZA_READY', queue: 'pizza.orders' },
    });
  },
  300_000,
);

it('takes events of the cloudevents package, signed by the standardwebhooks package', async () => {
  const { server, placeOrder, stateOf } = await startService({}, ['pizza.orders']);
  const subject = await placeOrder();
  async function post(mode, event, secret = secrets.WEBHOOK_SECRET) {
    const { headers, body } = HTTP[mode](event);
    const now = new Date();
    const signed = {
      'webhook-id': crypto.randomUUID(),
      'webhook-timestamp': String(Math.floor(now / 1000)),
    };
    signed['webhook-signature'] = new Webhook(secret).sign(signed['webhook-id'], now, body);
    const response = await fetch(`${server.url}/event`, {
      method: 'POST',
      headers: { ...headers, ...signed },
      body,
    });
    return (await response.json()).outcome ?? response.status;
  }
  const event = (type) => new CloudEvent({ type, source: '/outside', subject, data: { by: 'hand' } });
  const ready = event('PIZZA_READY');
  expect(await post('binary', ready, randomSecrets().WEBHOOK_SECRET)).toBe(401);
  expect(await post('binary', ready)).toBe('applied');
  expect(await post('structured', ready)).toBe('duplicate');
  expect(await post('structured', event('CANCEL_ORDER'))).toBe('parked');
  expect(await post('structured', event('PIZZA_DELIVERED'))).toBe('applied');
  expect(await stateOf(subject)).toBe('done');
});

it.each([{}, { BROKER_CONSUMER: 'pizza.orders' }])(
  'parks what a consumer dead-letters, and finishes the order when that is replayed, with %j',
  async (vars) => {
    const { call, placeOrder, stateOf } = await startService(vars, ['pizza.orders']);
    const channel = await openChannel();
    for (const queue of ['pizza.kitchen', 'pizza.delivery']) {
      await channel.consume(queue, (message) => channel.nack(message, false, false));
    }
    const subject = await placeOrder();
    for (const type of ['MAKE_PIZZA', 'DELIVER_PIZZA']) {
      await eventually(() => call('/parked')).toMatchObject({ messages: [{ message: { type, subject } }] });
      const [{ id, reason }] = (await call('/parked')).messages;
      expect(reason).toContain('pizza.dead-letters');
      expect(await call(`/parked/${id}/replay`, {})).toEqual({ outcome: 'applied' });
    }
    await eventually(() => stateOf(subject)).toBe('done');
  },
  300_000,
);

function hundredOrders({ call, placeOrder, stateOf, historyOf }) {
  const orders = [];
  const place = async (count) =>
    orders.push(...(await Promise.all(Array.from({ length: count }, placeOrder))));

  /** The last order has just been confirmed, and the others are at every stage. */
  async function killAmidOrders(victim) {
    await place(10);
    await eventually(() => stateOf(orders.at(-10))).not.toHaveProperty('bakePizza');
    await place(15);
    await place(1);
    await victim.kill();
  }

  async function expectAllDone() {
    expect(new Set(orders).size).toBe(100);
    // A request would wake its order, so it is the index that is watched.
    await eventually(async () => (await call('/counts/order')).byState.done).toBe(100);
    for (const orderId of orders) {
      expect(await stateOf(orderId)).toBe('done');
      for (const service of ['kitchen', 'delivery']) {
        const changes = (await historyOf(service, orderId)).filter(({ changed }) => changed);
        expect(changes.map(({ value }) => value)).toEqual(['open', 'done']);
      }
    }
    expect((await call('/parked')).messages).toEqual([]);
  }

  return { orders, place, killAmidOrders, expectAllDone };
}

// Without resends a single lost message would strand its order. With them, requests are doubled.
it.each([
  ['no resends', NEVER_MS],
  ['resends', '4000'],
])(
  'finishes 100 orders, each baked once, through kills of the broker, the relay and the Worker, with %s',
  async (_, RESEND_AFTER_MS) => {
    const service = await startService({ RESEND_AFTER_MS });
    const { server, relay, stateOf } = service;
    const { orders, place, killAmidOrders, expectAllDone } = hundredOrders(service);

    await killAmidOrders(rabbit);
    await place(11);
    expect(await stateOf(orders.at(-1))).toEqual({ bakePizza: 'sendingOrderToKitchen' });
    await rabbit.start();

    await killAmidOrders(relay);
    await place(11);
    await eventually(() => stateOf(orders.at(-1))).toEqual({ bakePizza: 'waitingForPizzaToBeBaked' });
    relay.start();

    await killAmidOrders(server);
    await server.restart();

    await expectAllDone();
  },
  600_000,
);

it('finishes 100 orders with no relay and no resends, each baked once, through kills of the broker and the Worker', async () => {
  const service = await startService({ BROKER_CONSUMER: 'on' });
  const { server, call } = service;
  const { place, killAmidOrders, expectAllDone } = hundredOrders(service);
  expect(await call('/health')).toMatchObject({ ok: true, consumer: { queues: 4, consuming: 4 } });

  await killAmidOrders(rabbit);
  await place(22);
  await expect(call('/health')).rejects.toThrow('"unreachable":["CONSUMER"]');
  await rabbit.start();

  await killAmidOrders(server);
  await server.restart();
  await killAmidOrders(server);
  await server.restart();

  await expectAllDone();
}, 600_000);
