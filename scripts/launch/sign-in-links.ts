import type { Secrets } from './secrets.ts';

/** The tokens are in the fragment, which a browser sends to no server, and which each page removes at once. */
export function signInLinks(url: string, secrets: Secrets): { shop: string; console: string } {
  const { SHOP_TOKEN: shop, STAFF_TOKEN: staff, ADMIN_TOKEN: admin } = secrets;
  return {
    shop: `${url}/#${new URLSearchParams({ shop, staff, admin })}`,
    console: `${url}/console#${new URLSearchParams({ token: admin })}`,
  };
}
