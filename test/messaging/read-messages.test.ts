import { CloudEvent, HTTP } from 'cloudevents';
import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { checkCloudEvent, createCloudEvent } from '../../src/messaging/cloud-event.ts';
import { readMessages } from '../../src/messaging/read-messages.ts';

const base = { specversion: '1.0', id: '1', source: '/kitchen', type: 'PIZZA_READY' };
const binary = Object.fromEntries(Object.entries(base).map(([name, value]) => [`ce-${name}`, value]));
const read = (body, headers = {}) => readMessages(new Uint8Array(Buffer.from(body)), new Headers(headers));

describe('structured mode', () => {
  it.each([
    undefined,
    'application/json',
    'text/plain',
    'application/octet-stream',
    'application/x-www-form-urlencoded',
    'Application/CloudEvents+JSON; charset=UTF-8',
  ])('is read with the content type %s', (type) => {
    expect(read(JSON.stringify(base), type && { 'content-type': type })).toEqual({ message: base });
  });

  it('heeds a charset, and outranks ce- headers', () => {
    const headers = {
      ...binary,
      'ce-id': 'other',
      'content-type': 'application/cloudevents+json; charset=latin1',
    };
    const event = { ...base, subject: 'é' };
    expect(read(Buffer.from(JSON.stringify(event), 'latin1'), headers)).toEqual({ message: event });
  });

  it('keeps what it cannot read, without the credentials', () => {
    expect(read('{', { authorization: 'Bearer secret', 'content-type': 'a/b' })).toEqual({
      message: { headers: { 'content-type': 'a/b' }, body: '{' },
      fault: expect.stringContaining('not JSON'),
    });
    expect(read([0x22, 0xff, 0x22]).message.bodyBase64).toBe('Iv8i');
  });
});

describe('batch mode', () => {
  const headers = { 'content-type': 'application/cloudevents-batch+json' };
  it('gives each member, and nothing for an empty batch', () => {
    expect(read(JSON.stringify([base, 5]), headers)).toEqual([{ message: base }, { message: 5 }]);
    expect(read('[]', headers)).toEqual([]);
  });

  it.each([{}, { 'content-type': 'application/json' }])(
    'is known by its events, with headers %j',
    (plain) => {
      expect(read(JSON.stringify([5, base]), plain)).toEqual([{ message: 5 }, { message: base }]);
      for (const message of [[], [5, {}]]) expect(read(JSON.stringify(message), plain)).toEqual({ message });
    },
  );

  it('is not assumed of a body that says it is one event', () => {
    const single = { 'content-type': 'application/cloudevents+json' };
    expect(read(JSON.stringify([base]), single)).toEqual({ message: [base] });
  });

  it('takes what is no array for one bad message', () => {
    expect(read(JSON.stringify(base), headers).fault).toContain('must be an array');
  });
});

describe('binary mode', () => {
  it.each([
    ['application/json', '{"a":1}', { data: { a: 1 } }],
    ['application/vnd.x+json', '"{\\"a\\":1}"', { data: '{"a":1}' }],
    ['application/json', 'null', { data: null }],
    ['application/json', '', {}],
    ['text/plain; charset=latin1', [0xe9], { data: 'é' }],
    ['application/xml', '<a/>', { data: '<a/>' }],
    ['text/plain', [0xff], { data_base64: '/w==' }],
    ['image/png', [1, 2, 3], { data_base64: 'AQID' }],
    [undefined, '[1]', { data: [1] }],
    [undefined, 'abc', { data_base64: 'YWJj' }],
  ])('reads data of type %s: %j', (type, body, data) => {
    const { message } = read(body, { ...binary, ...(type && { 'content-type': type }) });
    expect(message).toEqual({ ...base, datacontenttype: type, ...data });
  });

  it.each([
    ['Euro%20%E2%82%AC', 'Euro €'],
    ['"a \\"b\\" %25"', 'a "b" %'],
    ['%2541', '%41'],
    ['100%', '100%'],
  ])('decodes the header value %s', (value, subject) => {
    expect(read('', { ...binary, 'ce-subject': value }).message.subject).toBe(subject);
  });

  it.each([
    [{ 'ce-subject': '%C0%A0' }, '', 'UTF-8'],
    [{ 'ce-datacontenttype': 'a/b' }, '', 'not allowed'],
    [{ 'ce-data': 'x' }, '', 'not allowed'],
    [{ 'content-type': 'application/json' }, '{', 'not JSON'],
  ])('refuses %j', (headers, body, cause) => {
    expect(read(body, { ...binary, ...headers }).fault).toContain(cause);
  });

  it('gives back any subject that was percent-encoded', () => {
    const property = fc.property(fc.string({ unit: 'binary', minLength: 1 }), (subject) => {
      expect(read('', { ...binary, 'ce-subject': encodeURIComponent(subject) }).message.subject).toBe(
        subject,
      );
    });
    fc.assert(property, { seed: 1 });
  });
});

describe('checkCloudEvent', () => {
  it.each([
    [[], 'JSON object'],
    [{ ...base, id: undefined }, '"id" is missing'],
    [{ ...base, source: null }, '"source" is missing'],
    [{ ...base, specversion: '0.3' }, 'specversion'],
    [{ ...base, id: 7 }, '"id" must be text'],
    [{ ...base, subject: '' }, '"subject" must be text'],
    [{ ...base, time: 'noon' }, 'RFC 3339'],
    [{ ...base, orderId: 'x' }, '"orderId"'],
    [{ ...base, count: 2 ** 31 }, '32-bit'],
    [{ ...base, nested: {} }, '"nested"'],
    [{ ...base, data: 0, data_base64: '' }, 'both'],
    [{ ...base, data_base64: '*' }, 'not base64'],
    [{ ...base, data_base64: 1234 }, 'not base64'],
  ])('refuses %j', (message, cause) => expect(() => checkCloudEvent(message)).toThrow(cause));

  it('takes null data beside data_base64 for none', () => {
    const event = { ...base, data_base64: 'AQID' };
    expect(checkCloudEvent({ ...event, data: null })).toStrictEqual(event);
  });

  it('takes a null attribute for none, and null data for data', () => {
    expect(checkCloudEvent({ ...base, subject: null, data: null })).toStrictEqual({ ...base, data: null });
  });
});

describe('the cloudevents package', () => {
  it.each(['binary', 'structured'])('makes %s messages that are read', (mode) => {
    for (const [data, expected] of [
      [{ data: { size: 'é' } }, { data: { size: 'é' } }],
      [{ data: new Uint8Array([1, 2, 255]), datacontenttype: 'image/png' }, { data_base64: 'AQL/' }],
    ]) {
      const { headers, body } = HTTP[mode](new CloudEvent({ ...base, subject: 'o1', ...data }));
      expect(checkCloudEvent(read(body, headers).message)).toMatchObject({
        ...base,
        subject: 'o1',
        ...expected,
      });
    }
  });

  it.each([undefined, { at: new Date(0) }, new Uint8Array([1])])('finds ours valid, with data %j', (data) => {
    const ours = createCloudEvent({ ...base, time: new Date(0).toISOString(), data });
    expect(new CloudEvent(ours).validate()).toBe(true);
  });
});

it('makes of any headers and body an event or a named refusal', () => {
  const value = fc.oneof(fc.stringMatching(/^([ -~]|%[0-9A-F]{2}|["\\]){0,20}$/), fc.constant('1.0'));
  const name = fc.constantFrom(
    'id',
    'type',
    'subject',
    'time',
    '__proto__',
    'data',
    'x_y',
    'specversion',
    '',
  );
  const type = fc.oneof(
    value,
    fc.constantFrom('text/a;charset=zz', 'application/cloudevents-batch', 'a/b+json'),
  );
  const body = fc.oneof(fc.uint8Array(), fc.json());
  const property = fc.property(fc.array(fc.tuple(name, value)), type, body, (pairs, contentType, bytes) => {
    const headers = { ...binary, ...Object.fromEntries(pairs.map(([key, text]) => [`ce-${key}`, text])) };
    for (const { message, fault } of [read(bytes, { ...headers, 'content-type': contentType })].flat()) {
      try {
        expect(fault ?? checkCloudEvent(message).specversion).toMatch(/^(1\.0$|The (body|message) )/);
      } catch (error) {
        expect(error.code).toBe('invalid_event');
      }
    }
  });
  fc.assert(property, { seed: 2, numRuns: 1000 });
});
