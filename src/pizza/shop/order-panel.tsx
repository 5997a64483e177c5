import type { Snapshot } from 'durachart/client';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { remember, useMemory } from './memory.ts';
import { Problem } from './problem.tsx';
import { itemText, type Order, shortId, useAction, useClient } from './service.ts';

const STAGES = { orderPizza: 'Cart', bakePizza: 'Kitchen', deliverPizza: 'On its way', done: 'Delivered' };

function Stages({ order: { currentState, nextEvents } }: { order: Order }): VNode {
  const [state] = typeof currentState === 'string' ? [currentState] : Object.keys(currentState);
  const reached = Object.keys(STAGES).indexOf(state!);
  return (
    <ol class={nextEvents.includes('RETRY') ? 'stages failed' : 'stages'}>
      {Object.values(STAGES).map((label, at) => (
        <li
          key={label}
          class={at <= reached ? 'reached' : undefined}
          aria-current={at === reached ? 'step' : undefined}
        >
          {label}
        </li>
      ))}
    </ol>
  );
}

function ConsoleLink({ orderId }: { orderId: string }): VNode {
  const { admin } = useMemory();
  const href = `/console#${new URLSearchParams({ machine: 'order', id: orderId })}`;
  // The token is added on the click, so that a link which is copied holds none.
  function open(event: Event): void {
    if (!admin) return;
    event.preventDefault();
    window.open(`${href}&token=${encodeURIComponent(admin)}`, '_blank', 'noopener');
  }
  return (
    <a href={href} target="_blank" onClick={open}>
      Watch it in the console ↗
    </a>
  );
}

function Contents({ order }: { order: Order }): VNode {
  const client = useClient(useMemory().order?.token);
  const { run, busy, error } = useAction();
  const [address, setAddress] = useState('1 Statechart Street');
  const path = `/orders/${order.orderId}`;
  const takes = (type: string): boolean => order.nextEvents.includes(type);
  const post = (action: string, body?: object): Promise<void> =>
    run(() => client.request('POST', `${path}/${action}`, { body }));

  function confirmOrder(event: Event): void {
    event.preventDefault();
    void post('confirm', { address });
  }

  return (
    <>
      <Stages order={order} />
      <p class="message" role="status">
        {order.message}
      </p>
      <ul class="items">
        {order.items.map((item) => (
          <li key={item.id} class="row">
            <span>{itemText(item)}</span>
            {takes('REMOVE_PIZZA') && (
              <button
                class="plain"
                aria-label={`Remove ${item.name}`}
                onClick={() => run(() => client.request('DELETE', `${path}/pizzas/${item.id}`))}
              >
                Remove
              </button>
            )}
          </li>
        ))}
      </ul>
      {takes('CONFIRM_PIZZA') && (
        <form class="row field" onSubmit={confirmOrder}>
          <label>
            <small>Deliver to</small>
            <input
              required
              maxLength={500}
              value={address}
              onInput={(event) => setAddress(event.currentTarget.value)}
            />
          </label>
          <button class="primary" disabled={busy || order.items.length === 0}>
            Place order
          </button>
        </form>
      )}
      <Problem text={error} />
      <footer>
        <ConsoleLink orderId={order.orderId} />
        {takes('RETRY') && (
          <button class="primary" disabled={busy} onClick={() => post('retry')}>
            Try again
          </button>
        )}
        {takes('CANCEL_ORDER') && (
          <button disabled={busy} onClick={() => confirm('Cancel this order?') && post('cancel')}>
            Cancel order
          </button>
        )}
        {!takes('ADD_PIZZA') && <button onClick={() => remember({ order: undefined })}>New order</button>}
      </footer>
    </>
  );
}

export function OrderPanel({ live }: { live: Snapshot<Order> | undefined }): VNode {
  const { view, connected, error } = live ?? {};
  return (
    <section class="panel" aria-label="Your order">
      <header>
        <h2>Your order {view && <small>{shortId(view.orderId)}</small>}</h2>
        {view && <small class={connected ? 'live' : undefined}>{connected ? 'live' : 'reconnecting…'}</small>}
      </header>
      {view && <Contents key={view.orderId} order={view} />}
      {!view && !error && (
        <p class="empty">{live ? 'Loading…' : 'Choose a pizza from the menu to start an order.'}</p>
      )}
      {error && (!view || error.code !== 'unavailable') && (
        <>
          <Problem text={error.message} />
          <button onClick={() => remember({ order: undefined })}>Forget this order</button>
        </>
      )}
    </section>
  );
}
