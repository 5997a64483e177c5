import { createMachine, setup } from 'xstate';
import { durableMachine, migration } from 'durachart';

const first = setup({ types: { context: {} as { total: number } } }).createMachine({
  context: { total: 0 },
  initial: 'open',
  states: { open: {}, paying: { initial: 'card', states: { card: {}, cash: {} } } },
});
const second = setup({ types: { context: {} as { totalCents: number } } }).createMachine({
  context: { totalCents: 0 },
  initial: 'cart',
  states: {
    cart: {},
    checkout: {
      type: 'parallel',
      states: {
        pay: { initial: 'card', states: { card: {}, cash: {}, back: { type: 'history' } } },
        log: {},
      },
    },
  },
});
type First = typeof first;
type Second = typeof second;
const context = (): { totalCents: number } => ({ totalCents: 0 });

const typed = migration<First, Second>({
  states: { open: 'cart', paying: 'checkout.pay', 'paying.cash': 'checkout.pay.card' },
  context: ({ context: old, value }) => ({ totalCents: value === 'open' ? 0 : old.total * 100 }),
  value: ({ context: old }) => (old.total > 0 ? { checkout: { pay: 'cash' } } : undefined),
  cancel: { timers: ['open', 'anId', { state: 'paying.card', delay: 1000 }] },
  children: { kid: migration<First, First>({}), other: { states: { a: 'b' } } },
});
durableMachine(second, { version: '2', migrations: { '1': typed } });

// The old version may be written out, so that its code can go.
migration<{ value: 'open' | { paying: 'card' }; context: { total: number } }, Second>({
  states: { 'paying.card': 'checkout.log' },
  context: ({ context: old }) => ({ totalCents: old.total }),
  value: () => 'checkout',
});
migration<{ context: { total: number } }, Second>({ states: { anything: 'cart' }, context });
migration<Second, Second>({ states: { 'checkout.pay.back': 'checkout.pay.back', '': 'checkout' } });
migration({ states: { a: 'b' }, value: () => ({ a: { b: 'c' } }) });
const plain = createMachine({ initial: 'a', states: { a: {} } });
migration<typeof plain, typeof plain>({ states: { a: 'a' }, value: () => 'a' });

// @ts-expect-error The written-out version has no such state.
migration<{ value: 'open' | { paying: 'card' } }, Second>({ context, states: { 'paying.cash': 'cart' } });
// @ts-expect-error The context's type has changed, so it needs a function.
migration<First, Second>({});
// @ts-expect-error The old version has no such state.
migration<First, Second>({ context, states: { cart: 'cart' } });
// @ts-expect-error The new version has no such state.
migration<First, Second>({ context, states: { open: 'checkout.card' } });
// @ts-expect-error The old context has no such member.
migration<First, Second>({ context: ({ context: old }) => ({ totalCents: old.totalCents }) });
// @ts-expect-error This is not the new context.
migration<First, Second>({ context: ({ context: old }) => old });
// @ts-expect-error This is not a new state.
migration<First, Second>({ context, value: () => ({ checkout: { pay: 'open' } }) });
// @ts-expect-error The old version has no such state.
migration<First, Second>({ context, cancel: { timers: [{ state: 'cart', delay: 1 }] } });
// @ts-expect-error A migration is made by `migration`.
durableMachine(second, { migrations: { '1': { states: {} } } });
