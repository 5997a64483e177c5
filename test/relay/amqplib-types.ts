// Checked by tsc: amqplib's confirm channel and ours both fit what takes a channel.
import type { ConfirmChannel as AmqplibChannel } from 'amqplib';
import { amqpTransport } from '../../src/messaging/amqp-transport.ts';
import { assertTopology, type ConfirmChannel } from '../../src/messaging/amqp/index.ts';

declare const channel: AmqplibChannel | ConfirmChannel;

amqpTransport(channel, { exchange: 'pizza' });
await assertTopology(channel, { exchange: 'pizza', queues: {} });
