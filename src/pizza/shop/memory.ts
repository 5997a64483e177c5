import { useSyncExternalStore } from 'preact/compat';

/** What the page remembers for as long as its tab is open. */
export interface Memory {
  /** The tokens that start orders and work the boards. */
  shop?: string;
  staff?: string;
  /** These open every order, so they are never stored, and a reload forgets them. `api` stands in for `shop`. */
  api?: string;
  admin?: string;
  /** The current order, with the token that opens it alone. */
  order?: { orderId: string; token: string };
}

const KEY = 'pizza-shop.1';
const changes = new EventTarget();

function recall(): Memory {
  try {
    return JSON.parse(sessionStorage.getItem(KEY) ?? '{}') as Memory;
  } catch {
    return {};
  }
}

let memory = recall();

export function remember(change: Memory): void {
  memory = { ...memory, ...change };
  changes.dispatchEvent(new Event('change'));
  const { shop, staff, order } = memory;
  try {
    sessionStorage.setItem(KEY, JSON.stringify({ shop, staff, order }));
  } catch {
    // Where storage is refused, a reload signs out.
  }
}

/** A sign-in link has its tokens in the fragment, which is not sent to the server. */
function readSignInLink(): void {
  const { shop, api, staff, admin } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  if (!shop && !api && !staff && !admin) return;
  history.replaceState(null, '', location.pathname);
  remember({ shop, api, staff, admin });
}

// Stores it again, without any token that an earlier version of the page kept.
remember({});
readSignInLink();
addEventListener('hashchange', readSignInLink);

function subscribe(listener: () => void): () => void {
  changes.addEventListener('change', listener);
  return () => changes.removeEventListener('change', listener);
}

export function useMemory(): Memory {
  return useSyncExternalStore(subscribe, () => memory);
}
