import * as z from 'zod';
import { isObject, type Known, knownMembers, type Members, withoutStrays } from './stray-members.ts';

export const MOST_ITEMS = 500;

/** With the address and the envelope, a cart has to fit the 128,000 bytes of one message on a Queue. */
export const MOST_CART_BYTES = 100_000;

function text(maxLength: number): z.ZodString {
  return z.string().trim().min(1).max(maxLength);
}

const nameSchema = text(100);

const fullPizzaSchema = z.object({
  name: nameSchema,
  size: text(40).default('medium'),
  toppings: z.array(text(60)).max(20).default([]),
  quantity: z.int().min(1).max(100).default(1),
});

function describe(schema: z.ZodType): object {
  const { $schema: _dialect, ...part } = z.toJSONSchema(schema, { io: 'input' });
  return part;
}

/** A name is expanded before it is checked, so that a refusal names the member at fault. A union's would not. */
const pizzaSchema = z
  .union([z.string(), z.looseObject({})], 'Give a name, or { name, size?, toppings?, quantity? }')
  .meta({ anyOf: [nameSchema, fullPizzaSchema].map(describe) })
  .transform((pizza): unknown => (typeof pizza === 'string' ? { name: pizza } : pizza))
  .pipe(withoutStrays(fullPizzaSchema));

/** A `name` beside the pizza is more likely the customer's, and a pizza that has none is refused anyway. */
function detailsOfPizza({ pizza }: Members): Known[] {
  return knownMembers(
    fullPizzaSchema,
    isObject(pizza) ? pizza : {},
    (name) => `Put it inside "pizza", as in { "pizza": { "name": ..., "${name}": ... } }`,
  ).filter(({ name }) => name !== 'name');
}

export const additionSchema = withoutStrays(z.object({ pizza: pizzaSchema }), detailsOfPizza);

export const itemSchema = fullPizzaSchema.extend({ id: text(100) });
export const addressSchema = text(500);

export type Pizza = z.output<typeof fullPizzaSchema>;
export type Item = z.output<typeof itemSchema>;

export function fitsCart(items: object[]): boolean {
  return (
    items.length <= MOST_ITEMS && new TextEncoder().encode(JSON.stringify(items)).length <= MOST_CART_BYTES
  );
}
