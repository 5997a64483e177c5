import { expect, it } from 'vitest';
import { readProperties } from '../../src/messaging/properties.ts';
import { readMessages } from '../../src/messaging/read-messages.ts';
import { webhookRequestOf } from '../../src/relay/webhook-request.ts';

const event = (more) => ({ specversion: '1.0', id: '1', source: '/s', type: 'PAID', ...more });
const timestamp = { '!': 'timestamp', value: 1_767_225_600 };

function requestOf(body, properties = {}, orderBy = []) {
  const content = Buffer.from(JSON.stringify(body));
  const fields = { exchange: 'shop', routingKey: 'pizza.ready' };
  const request = webhookRequestOf({ content, fields, properties }, 'replies', orderBy);
  const headers = new Headers(request.headers);
  return { ...request, headers, read: readMessages(content, headers), properties: readProperties(headers) };
}

it('passes on binary-mode attributes, and lets the publisher name no other header', () => {
  const { headers, read } = requestOf(
    { a: 1 },
    {
      contentType: 'a/b\r\nhost: x',
      headers: {
        'cloudEvents:specversion': '1.0',
        ce_id: 7,
        'ce-subject': 'é "1"\n%41',
        cloudEvents_time: timestamp,
        cloudEvents_type: Buffer.from('PAID'),
        authorization: 'x',
        'webhook-id': 'mine',
      },
    },
  );
  expect(read.message).toEqual({
    specversion: '1.0',
    id: '7',
    subject: 'é "1"\n%41',
    time: '2026-01-01T00:00:00.000Z',
    type: 'PAID',
    data: { a: 1 },
  });
  expect([...headers.keys()].filter((name) => !/^(ce|amqp)-/.test(name))).toEqual([]);
});

it('passes on every property as it was', () => {
  const texts = { correlationId: ' é\r\n%41', replyTo: 'a b', type: 'READY', messageId: 'm', appId: 'oven' };
  const headers = { at: timestamp, deep: [{ price: { '!': 'decimal', value: { places: 2, digits: 250 } } }] };
  expect(requestOf({}, { ...texts, priority: 0, timestamp: timestamp.value, headers }).properties).toEqual({
    ...texts,
    queue: 'replies',
    exchange: 'shop',
    routingKey: 'pizza.ready',
    priority: 0,
    timestamp: '2026-01-01T00:00:00.000Z',
    headers: { at: '2026-01-01T00:00:00.000Z', deep: [{ price: 2.5 }] },
  });
});

it.each([
  [1_767_225_600_123, '2026-01-01T00:00:00.123Z'],
  [1.7e18, '1700000000000000000'],
])('reads the timestamp %d as %s', (given, text) => {
  expect(requestOf({}, { timestamp: given }).properties.timestamp).toBe(text);
});

it('leaves out a header that no request could carry, and says so', () => {
  const { properties } = requestOf({}, { headers: { stack: 'x'.repeat(20_000), tenant: 'a' } });
  expect(properties.headers).toEqual({ tenant: 'a', 'omitted-headers': 1 });
});

it.each([
  [event({ subject: 'a', partitionkey: 'b' }), { correlationId: 'c' }, [], ['a']],
  [event({ partitionkey: 'b' }), { correlationId: 'c' }, [], ['b']],
  [{}, { headers: { 'ce-specversion': '1.0', 'ce-subject': 'a b' } }, [], ['a b']],
  [{ subject: 'Your order' }, { correlationId: 'c' }, [], ['c']],
  [{ correlationId: 17 }, {}, [], ['17']],
  [[event({ subject: 'a' }), event({ subject: 'b' })], {}, [], ['a', 'b']],
  [event({ subject: 'a', data: { order: 7 } }), {}, ['body.data.no.such', 'body.data.order'], ['7']],
  [{}, {}, ['properties.routingKey'], ['pizza.ready']],
  [null, {}, [], []],
])('orders %j with %j and --order-by %j by %j', (body, properties, orderBy, subjects) => {
  expect(requestOf(body, properties, orderBy).subjects).toEqual(subjects);
});

it.each([
  [event(), {}, 1],
  [{}, { messageId: 'm' }, 1],
  [{}, { correlationId: 'c' }, 2],
])('gives two deliveries of %j with %j %i webhook ids', (body, properties, count) => {
  expect(new Set([1, 2].map(() => requestOf(body, properties).id)).size).toBe(count);
});
