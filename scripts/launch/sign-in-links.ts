import type { Secrets } from './secrets.ts';

/** The tokens are in the fragment, which a browser sends to no server, and which each page removes at once. */
export function signInLinks(url: string, secrets: Secrets): { shop: string; console: string } {
  const { API_TOKEN: api, STAFF_TOKEN: staff, ADMIN_TOKEN: admin } = secrets;
  return {
    shop: `${url}/#${new URLSearchParams({ api, staff, admin })}`,
    console: `${url}/console#${new URLSearchParams({ token: admin })}`,
  };
}
