import { render, type VNode } from 'preact';
import { useSyncExternalStore } from 'preact/compat';
import { useMemo } from 'preact/hooks';
import { Board } from './board.tsx';
import { remember, useMemory } from './memory.ts';
import { Menu } from './menu.tsx';
import { OrderPanel } from './order-panel.tsx';
import { Problem } from './problem.tsx';
import { type Order, useAction, useClient } from './service.ts';

const noOrder = { subscribe: () => (): void => {}, getSnapshot: (): undefined => undefined };

/** The service's own refusal names tokens that do not belong in a browser. */
function refuseWrongToken(error: Error & { code?: string }): never {
  if (error.code !== 'unauthorized') throw error;
  throw new Error('The token is wrong. Sign out, and sign in with SHOP_TOKEN.');
}

function SignIn(): VNode {
  function submit(event: SubmitEvent): void {
    event.preventDefault();
    remember(Object.fromEntries(new FormData(event.target as HTMLFormElement)));
  }
  return (
    <form class="panel sign-in" onSubmit={submit}>
      <h2>Sign in</h2>
      <p>
        Open the link that <code>npm start</code> prints, or give <code>SHOP_TOKEN</code>, which can only
        start orders. Tokens are kept in this tab only.
      </p>
      <label>
        <small>Shop token</small>
        <input name="shop" type="password" required />
      </label>
      <label>
        <small>Staff token, for the boards (optional)</small>
        <input name="staff" type="password" />
      </label>
      <button class="primary">Sign in</button>
    </form>
  );
}

function Shop({ shopToken }: { shopToken: string }): VNode {
  const { order } = useMemory();
  const [shop, customer] = [useClient(shopToken), useClient(order?.token)];
  const path = order && `/orders/${order.orderId}`;
  const store = useMemo(() => (path ? customer.subscription<Order>(path) : noOrder), [customer, path]);
  const live = useSyncExternalStore(store.subscribe, store.getSnapshot);
  const { run, busy, error } = useAction();

  async function add(pizza: object): Promise<void> {
    const options = { body: { pizza } };
    if (live?.view?.nextEvents.includes('ADD_PIZZA'))
      return customer.request('POST', `${path}/pizzas`, options);
    const { orderId, token } = await shop
      .request<Order & { token: string }>('POST', '/orders', options)
      .catch(refuseWrongToken);
    remember({ order: { orderId, token } });
  }

  // Until the order is known, a pizza could start a second one by mistake.
  const loading = !!live && !live.view && !live.error;
  return (
    <main>
      <Problem text={error} />
      <Menu disabled={busy || loading} onAdd={(pizza) => run(() => add(pizza))} />
      <OrderPanel live={live} />
      <Board service="kitchen" title="Kitchen" seq={live?.view?.seq} />
      <Board service="delivery" title="Delivery" seq={live?.view?.seq} />
    </main>
  );
}

function Page(): VNode {
  const { api, shop = api } = useMemory();
  const signOut = (): void =>
    remember({ shop: undefined, api: undefined, staff: undefined, admin: undefined, order: undefined });
  return (
    <>
      <header class="top">
        <div>
          <h1>Pizza shop</h1>
          <p>
            Each order is a durable statechart. Stop the server halfway, start it again, and the order goes
            on.
          </p>
        </div>
        {shop && (
          <button class="plain" onClick={signOut}>
            Sign out
          </button>
        )}
      </header>
      {shop ? <Shop shopToken={shop} /> : <SignIn />}
    </>
  );
}

render(<Page />, document.body);
