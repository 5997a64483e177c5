import { expect, test } from 'vitest';
import { parseBrokerUrl } from '../../src/messaging/amqp/broker-url.ts';
import { isBrokerUrl } from '../../src/pizza/broker-setting.ts';

test.each([
  'amqp://127.0.0.1',
  'amqps://user:p%40ss@broker.example/%2F',
  'AMQP://user:password@[::1]:5673/vhost?heartbeat=10',
  ' https://user:password@broker.example:60000/vhost\r\n',
])('%j is a broker URL, as it is to the transport', (url) => {
  expect(isBrokerUrl(url)).toBe(true);
  expect(() => parseBrokerUrl(url)).not.toThrow();
});

test.each([
  ' ',
  'broker.example',
  'localhost:5672',
  'amqp://',
  'amqp:/broker.example',
  'redis://broker.example',
  '"amqp://broker.example"',
  'amqp://broker.example:60000',
  'amqp://user:100%@broker.example',
  'amqp://user:12/34@broker.example',
  'amqp://user:12#34@broker.example',
])('%j is none, and the transport refuses it too', (url) => {
  expect(isBrokerUrl(url)).toBe(false);
  expect(() => parseBrokerUrl(url)).toThrow(/broker URL/);
});
