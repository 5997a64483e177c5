import { expect, test } from 'vitest';
import * as z from 'zod';
import { orderEvents } from '../../src/pizza/order/events.ts';
import { failureSchema } from '../../src/pizza/tickets/ticket.ts';

const { ADD_PIZZA, CONFIRM_PIZZA } = orderEvents;
const plain = { name: 'M', size: 'medium', toppings: [], quantity: 1 };
const refusals = (schema, body) =>
  schema.safeParse(body).error?.issues.map(({ path, message }) => [path.join('.'), message]);

const strays = Object.entries({
  quantity: [
    'qty',
    'QTY',
    'Quantity',
    ' quantity',
    'quanity',
    'quantitiy',
    'qauntity',
    'quantaty',
    'quantities',
  ],
  toppings: ['topping', 'Toppings', 'topings', 'toping', 'toppings[]', 'pizzaToppings'],
  size: ['Size', 'sizes', 'szie', 'siz', 'sise', 'pizza_size', 'ｓｉｚｅ'],
}).flatMap(([name, keys]) => keys.map((key) => [key, name]));

test.each(strays)('%j is refused as %s, inside a pizza and beside it', (key, name) => {
  expect(refusals(ADD_PIZZA, { pizza: { name: 'M', [key]: 3 } })).toEqual([
    [`pizza.${key}`, `Write it as "${name}"`],
  ]);
  for (const each of [key, name]) {
    for (const pizza of ['M', { name: 'M' }]) {
      expect(refusals(ADD_PIZZA, { pizza, [each]: 3 })).toEqual([
        [each, expect.stringMatching(`inside "pizza".*"${name}"`)],
      ]);
    }
  }
});

test.each([
  [ADD_PIZZA, { Pizza: 'M' }, 'Pizza', 'pizza'],
  [ADD_PIZZA, { pizza: 'M', pizzas: ['N'] }, 'pizzas', 'pizza'],
  [ADD_PIZZA, { pizza: { Name: 'M' } }, 'pizza.Name', 'name'],
  [ADD_PIZZA, { pizza: { name: 'M', quantity: 2, qty: 3 } }, 'pizza.qty', 'quantity'],
  [CONFIRM_PIZZA, { adress: 'Here' }, 'adress', 'address'],
  [failureSchema, { Reason: 'Burnt' }, 'Reason', 'reason'],
])('stray %# is refused by name', (schema, body, path, name) => {
  expect(refusals(schema, body)).toEqual([[path, `Write it as "${name}"`]]);
});

test.each(
  'id type note site side quality tipping shipping price amount time game names_of constructor 大小'.split(
    ' ',
  ),
)('the unrelated %j is ignored', (key) => {
  expect(ADD_PIZZA.parse({ pizza: { name: 'M', [key]: 3 }, [key]: 3 })).toEqual({ pizza: plain });
});

test.each([
  { pizza: 'M', name: 'Ada', address: 'Here', metadata: { size: 12 } },
  { pizza: 'M', quantity: 1, size: 'medium', toppings: [] },
  { pizza: { name: 'M', qty: 1, Size: null, topping: '' } },
])('%j loses nothing, and is taken', (body) => {
  expect(ADD_PIZZA.parse(body)).toEqual({ pizza: plain });
});

test('a numbered member is one of its own, and no misspelling', () => {
  expect(CONFIRM_PIZZA.parse({ address: 'Here', address2: 'Flat 1' })).toEqual({ address: 'Here' });
});

test('the bodies are still described', () => {
  expect(z.toJSONSchema(ADD_PIZZA, { io: 'input' })).toMatchObject({
    required: ['pizza'],
    properties: { pizza: { anyOf: [{ type: 'string' }, { required: ['name'] }] } },
  });
});
