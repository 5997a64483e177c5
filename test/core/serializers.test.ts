import { Decimal } from 'decimal.js';
import { createWorker, fromStep, fromWorkflow, registerSerializer, TerminalError } from 'durachart';
import { DateTime } from 'luxon';
import { describe, expect, it } from 'vitest';
import { assign, createMachine, raise } from 'xstate';
import { decode, encode, refuseUnreadable } from '../../src/core/codec.ts';
import { copyOf } from '../../src/core/copy.ts';
import { bothWays, throwing } from '../engine/both-ways.ts';
import { start } from '../engine/start.ts';

class Price {
  constructor(amount) {
    this.amount = amount;
  }
}
let readsPrices = true;

registerSerializer(Decimal, { name: 'Decimal', serialize: String, deserialize: (text) => new Decimal(text) });
registerSerializer(DateTime, {
  name: 'DateTime',
  serialize: (time) => [time.toMillis(), time.zoneName],
  deserialize: ([at, zone]) => DateTime.fromMillis(at, { zone }),
});
registerSerializer(Price, {
  name: 'Price',
  serialize: ({ amount }) => ({ amount }),
  deserialize({ amount }) {
    if (!readsPrices) throw new Error('unknown shape');
    return new Price(amount);
  },
});

const keeper = createMachine({
  context: ({ input }) => ({ kept: input }),
  on: { KEEP: { actions: assign({ kept: ({ event }) => event.value }) } },
});

bothWays('a registered class', ({ begin, run }) => {
  it("works in the input, the context, events, delayed events and a step's input and result", async () => {
    const add = (amountOf) => assign({ total: ({ context, event }) => context.total.plus(amountOf(event)) });
    const machine = createMachine({
      context: ({ input }) => input,
      entry: raise({ type: 'ADD', amount: new Decimal('0.2') }, { delay: 1000 }),
      on: { ADD: { actions: add(({ amount }) => amount) }, TAX: '.taxing' },
      initial: 'open',
      states: {
        open: {},
        taxing: {
          entry: assign({ due: ({ context }) => context.due.plus({ days: 1 }) }),
          invoke: {
            src: fromStep(({ input }) => input.dividedBy(10)),
            input: ({ context }) => context.total,
            onDone: { actions: add(({ output }) => output) },
          },
        },
      },
    });
    const due = DateTime.fromISO('2026-03-28T12:00', { zone: 'Europe/Berlin' });
    const { rest, send, view } = await begin(machine, { input: { total: new Decimal('0.1'), due } });
    await rest(1000);
    await send({ type: 'ADD', amount: new Decimal('0.4') }, 'TAX');
    const { context } = await view();
    expect([context.total.toFixed(), context.due.toISO()]).toEqual(['0.77', '2026-03-29T12:00:00.000+02:00']);
  });

  it("works in a workflow's results, held events, calls and output", async () => {
    const doubler = fromWorkflow(({ input }) => input.times(2));
    const { send, output } = await run(
      async (ctx) => {
        const { amount } = await ctx.step('quote', () => new Price(new Decimal('1.1')));
        await ctx.waitForEvent('open', 'OPEN');
        const { tip } = await ctx.waitForEvent('tip', 'TIP');
        return new Price(await ctx.call('double', { machine: 'doubler', input: amount.plus(tip) }));
      },
      { machines: { doubler } },
    );
    await send({ type: 'TIP', tip: new Decimal('2.2') }, 'OPEN');
    expect(await output()).toStrictEqual(new Price(new Decimal('6.6')));
  });
});

it('shows a value over HTTP by its toJSON, or else as it is serialized', async () => {
  const { kit } = await start(keeper, {
    input: [new Decimal('1.50'), new Price(2)],
    env: { ADMIN_TOKEN: 'admin' },
  });
  const request = new Request('https://test/machines/subject/one', {
    headers: { authorization: 'Bearer admin' },
  });
  const response = await createWorker({ machines: { subject: 'SUBJECT' } }).fetch(request, kit.env);
  expect((await response.json()).context).toEqual({ kept: ['1.5', { amount: 2 }] });
});

it.each([
  ['a context', keeper, { type: 'KEEP', value: 1 }],
  [
    "a workflow's results",
    fromWorkflow(
      async ({ ctx }) => (await ctx.step('quote', () => new Price(1)), ctx.waitForEvent('end', 'END')),
    ),
    { type: 'END' },
  ],
])('pauses an instance while a value in %s cannot be read, and changes nothing', async (_, logic, event) => {
  const { kit, instance } = await start(logic, { input: logic === keeper ? new Price(1) : undefined });
  const stored = await instance.export();
  readsPrices = false;
  kit.restart();
  const view = await instance.get().finally(() => (readsPrices = true));
  expect(view).toMatchObject({
    status: 'paused',
    error: { message: expect.stringMatching(/"Price".*unknown shape/) },
  });
  kit.restart();
  expect(await instance.export()).toEqual(stored);
  expect((await instance.send(event)).status).not.toBe('paused');
});

describe('the codec', () => {
  it('keeps a value whose serializer is missing as it was stored, and names the serializer', () => {
    const text = encode([new Price(1)]).replace('Price', 'Retired');
    expect(encode(decode(text))).toBe(text);
    expect(JSON.stringify(decode(text))).toBe('[{"amount":1}]');
    expect(() => decode(text, { onUnreadable: refuseUnreadable })).toThrow(
      'No serializer is named "Retired"',
    );
  });

  it('keeps references around and to a registered value', () => {
    const [price, date] = [new Price(new Date(1)), new Date(2)];
    const read = decode(encode([price, date, price, date]));
    expect(read).toStrictEqual([price, date, price, date]);
    expect([read.indexOf(read[2]), read.indexOf(read[3])]).toEqual([0, 1]);
  });

  it('copies a registered value through its serializer', () => {
    const price = new Price([1]);
    copyOf(price).amount.push(2);
    expect(copyOf(price)).toStrictEqual(new Price([1]));
  });

  class Discounted extends Price {}
  class Broken {
    id = 1;
  }
  registerSerializer(Broken, {
    name: 'Broken',
    serialize: throwing(new Error('no way')),
    deserialize: Object,
  });
  const circular = new Price();
  circular.amount = circular;

  it.each([
    [new Discounted(1), 'at cart[0]: it is a Discounted'],
    [new Broken(), 'at cart[0]: no way'],
    [circular, 'its serialized form holds the value itself'],
  ])('refuses %o', (value, message) => {
    expect(() => encode({ cart: [value] })).toThrow(message);
  });

  const whole = { name: 'Other', serialize: String, deserialize: String };

  it.each([
    [Object, whole, 'takes a class of your own'],
    [Array, whole, 'takes a class of your own'],
    [undefined, whole, 'takes a class of your own'],
    [Discounted, undefined, 'needs a name'],
    [Discounted, { ...whole, name: '' }, 'needs a name'],
    [Discounted, { ...whole, deserialize: undefined }, 'needs a name'],
    [Discounted, { ...whole, name: 'Price' }, '"Price" is taken by Price'],
  ])('does not register %o with %o', (type, serializer, message) => {
    expect(() => registerSerializer(type, serializer)).toThrow(message);
  });

  it('takes a class again from a module that is loaded again', () => {
    const [first, second] = [0, 1].map(() => {
      class Reloaded {
        id = 1;
      }
      registerSerializer(Reloaded, {
        name: 'Reloaded',
        serialize: () => 0,
        deserialize: () => new Reloaded(),
      });
      return Reloaded;
    });
    expect(decode(encode(new first()))).toBeInstanceOf(second);
  });
});

bothWays('a stored value', ({ begin, run }) => {
  it("keeps a Buffer, and an error's hidden members and nearest class", async () => {
    class Declined extends TerminalError {
      name = 'Declined';
    }
    const error = Object.defineProperties(new Declined('no', { cause: 'funds' }), {
      status: { value: 402 },
      code: { value: 'E1', enumerable: true },
      socket: { value: new Response(), enumerable: true },
    });
    const { send, output } = await run(async (ctx) => {
      const bytes = await ctx.step('read', () => Buffer.from('crust').subarray(1));
      const caught = await ctx.step('charge', throwing(error)).catch((thrown) => thrown);
      await ctx.waitForEvent('end', 'END');
      const { name, status, cause } = caught;
      return [bytes.toString('utf8'), caught instanceof TerminalError, name, status, cause, { ...caught }];
    });
    await send('END');
    expect(await output()).toEqual(['rust', true, 'Declined', 402, 'funds', { code: 'E1' }]);
  });

  it('may be 1 MiB of bytes, in a result and in the context, and no more', async () => {
    const MIB = 1024 * 1024;
    const sized = (ctx, length) =>
      ctx
        .step('read', () => new Uint8Array(length))
        .then(
          (bytes) => bytes.length,
          ({ message }) => message,
        );
    const { output } = await run(async (ctx) => [await sized(ctx, MIB), await sized(ctx, MIB + 100)]);
    expect(await output()).toEqual([MIB, expect.stringContaining('over 1048576 bytes')]);
    const { send, view } = await begin(
      createMachine({
        context: {},
        on: { FILL: { actions: assign({ bytes: ({ event }) => Buffer.alloc(event.length) }) } },
      }),
    );
    await send({ type: 'FILL', length: MIB });
    await expect(send({ type: 'FILL', length: MIB + 2000 })).rejects.toMatchObject({
      code: 'state_too_large',
    });
    expect((await view()).context.bytes.length).toBe(MIB);
  });
});

class Tally extends Map {}
class Day extends Date {}
class Stack extends Array {}
const SUBCLASS = 'A value is stored as its base class. To keep its own, give it to registerSerializer.';

it.each([
  [new Tally([[1, 2]]), new Map([[1, 2]])],
  [new Day(5), new Date(5)],
  [Stack.of(1), [1]],
])('stores the subclass %o as its base class, with one warning that gives the path', async (value, base) => {
  const { kit, instance } = await start(
    createMachine({ context: {}, on: { KEEP: { actions: assign({ all: () => [{ value }] }) } } }),
  );
  await instance.send({ type: 'KEEP' });
  await instance.send({ type: 'KEEP' });
  kit.restart();
  expect((await instance.get()).context.all[0].value).toStrictEqual(base);
  expect(kit.logs(SUBCLASS)).toMatchObject([
    {
      path: expect.stringMatching(/context\.all\[0\]\.value$/),
      class: value.constructor.name,
      storedAs: base.constructor.name,
    },
  ]);
});

it("warns of a subclass in a caller's event and in a step's result", async () => {
  const { kit, instance } = await start(
    fromWorkflow(
      async ({ ctx }) => (
        await ctx.waitForEvent('go', 'GO'),
        ctx.step('count', () => ({ tally: new Tally() }))
      ),
    ),
  );
  await instance.send({ type: 'GO', day: new Day(1) });
  await kit.runUntilIdle();
  expect(kit.logs(SUBCLASS).map(({ path }) => path)).toEqual(['event.day', 'value.tally']);
});
