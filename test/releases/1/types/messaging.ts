import {
  amqpTransport,
  type CloudEvent,
  type EventOptions,
  type EventRoute,
  fromTransport,
  type OutgoingEvent,
  publishChanges,
  queueTransport,
  receiveEvents,
  type StepOptions,
  type Transport,
} from 'durachart';
import amqp, {
  assertTopology,
  BrokerError,
  brokerTransport,
  type Channel,
  type ChannelModel,
  type ConfirmChannel,
  connect,
  type GetMessage,
  type Topology,
} from 'durachart/amqp';
import type { PromiseActorLogic } from 'xstate';
import type { Env } from './counter.ts';
import { gives, some } from './gives.ts';

const event: CloudEvent = { specversion: '1.0', id: '1', source: '/here', type: 'TYPE', extension: 1 };
gives<
  { data?: 1 } & Partial<
    Record<'subject' | 'time' | 'datacontenttype' | 'dataschema' | 'data_base64' | 'traceparent', string>
  >
>()(some<CloudEvent<1>>());
({ type: 'TYPE', subject: 'id', data: 1, extension: 1 }) satisfies OutgoingEvent;

const own: Transport = { publish: async ({ id }) => void id.length };
await queueTransport(some<Queue>()).publish(event);
fromTransport(() => own) satisfies PromiseActorLogic<{ id: string }, OutgoingEvent>;
fromTransport<Env>(async (env, { type }) => (type ? own : queueTransport(env.QUEUE)), {
  ...some<StepOptions>(),
  source: '/here',
});
publishChanges<Env>((env) => (env.SECRET ? own : undefined));

const eventRoute: EventRoute = {
  types: ['TYPE'] as const,
  id: ({ subject }) => subject,
  event: ({ type, data }) => ({ type, data }),
  create: ({ data }) => data,
};
receiveEvents({
  routes: { full: eventRoute, creating: { types: [], create: true }, brief: ['TYPE'] as const },
  deadLetterQueues: ['dead'] as const,
} satisfies EventOptions);

const topology: Topology = { exchange: 'exchange', queues: { queue: ['TYPE'] as const } };
brokerTransport('url', topology) satisfies Transport;
gives<Error & { code: number | undefined }>()(new BrokerError('Why.', 404));

const connection: ChannelModel = await amqp.connect('url', { timeout: 1 });
await connect({
  protocol: 'amqp',
  hostname: 'host',
  port: 1,
  username: 'user',
  password: 'secret',
  vhost: '/',
});
await connect();
connection
  .on('close', () => {})
  .on('error', (error) => error.message)
  .on('blocked', (reason) => reason.length)
  .on('unblocked', () => {});

const channel: Channel = await connection.createChannel();
const listener = () => {};
channel
  .once('close', listener)
  .off('drain', listener)
  .addListener('error', (error) => error.message)
  .removeListener('error', listener)
  .removeAllListeners('close')
  .removeAllListeners()
  .emit('drain') satisfies boolean;
channel.on('return', ({ fields }) =>
  gives<{ replyCode: number; replyText: string; exchange: string; routingKey: string }>()(fields),
);
await assertTopology(channel, topology);
(
  await channel.assertExchange('name', 'topic', {
    durable: true,
    internal: true,
    autoDelete: true,
    alternateExchange: 'name',
    arguments: { a: 1 },
  })
).exchange satisfies string;
await channel.checkExchange('name');
await channel.deleteExchange('name', { ifUnused: true });
[
  await channel.assertQueue(),
  await channel.assertQueue('name', {
    durable: true,
    exclusive: false,
    autoDelete: true,
    messageTtl: 1,
    expires: 1,
    deadLetterExchange: 'name',
    deadLetterRoutingKey: 'key',
    maxLength: 1,
    maxPriority: 1,
    overflow: 'drop-head',
    queueMode: 'lazy',
    arguments: { a: 1 },
  }),
  await channel.checkQueue('name'),
] satisfies { queue: string; messageCount: number; consumerCount: number }[];
[
  await channel.purgeQueue('name'),
  await channel.deleteQueue('name', { ifUnused: true, ifEmpty: true }),
] satisfies { messageCount: number }[];
for (const method of ['bindQueue', 'unbindQueue', 'bindExchange', 'unbindExchange'] as const) {
  await channel[method]('to', 'from', 'pattern');
  await channel[method]('to', 'from', 'pattern', { a: 1 });
}

const bytes = new Uint8Array();
channel.publish('exchange', 'key', bytes, {
  contentType: 'a',
  contentEncoding: 'a',
  headers: { a: 1 },
  priority: 1,
  correlationId: 'a',
  replyTo: 'a',
  messageId: 'a',
  timestamp: 1,
  type: 'a',
  userId: 'a',
  appId: 'a',
  persistent: true,
  deliveryMode: 2,
  expiration: 1,
  mandatory: true,
  CC: 'a',
  BCC: ['a'],
}) satisfies boolean;
channel.sendToQueue('name', bytes, {
  deliveryMode: true,
  expiration: '1',
  CC: ['a'],
  BCC: 'a',
}) satisfies boolean;

const got: GetMessage | false = await channel.get('name', { noAck: true });
if (got) {
  [got.content, got.content.toString('base64')] satisfies [Uint8Array, string];
  gives<{
    deliveryTag: number;
    redelivered: boolean;
    messageCount: number;
    exchange: string;
    routingKey: string;
  }>()(got.fields);
  type Texts =
    | 'contentType'
    | 'contentEncoding'
    | 'correlationId'
    | 'replyTo'
    | 'expiration'
    | 'messageId'
    | 'type'
    | 'userId'
    | 'appId'
    | 'clusterId';
  gives<
    Partial<
      Record<Texts, string> & Record<'deliveryMode' | 'priority' | 'timestamp', number> & { headers: object }
    >
  >()(got.properties);
}

const confirming: ConfirmChannel = await connection.createConfirmChannel();
confirming.publish('exchange', 'key', bytes, {}, (error) => error?.message);
confirming.sendToQueue('name', bytes, {}, (error) => error?.message);
amqpTransport(confirming, { exchange: 'exchange', routingKey: 'key', timeoutMs: 1 }) satisfies Transport;
await Promise.all([confirming.waitForConfirms(), channel.close(), connection.close()]);
