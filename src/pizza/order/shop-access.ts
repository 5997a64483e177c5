import { type Access, DurachartError } from 'durachart';
import type { Env } from '../env.ts';

/** One IPv6 subscriber has a whole /64 to choose addresses from, so that is what is counted. */
function visitorOf(request: Request): string {
  const address = request.headers.get('cf-connecting-ip') ?? 'unknown';
  if (!address.includes(':') || address.includes('.')) return address;
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  const zeros = Array.from({ length: 8 - head.length - tail.length }, () => '0');
  return [...head, ...zeros, ...tail].slice(0, 4).join(':');
}

/** `SHOP_TOKEN` is in every visitor's browser, so it is admitted only as often as the rate limit allows. */
export async function admitShop({ env, request, hasToken }: Access<Env>): Promise<true | undefined> {
  if (!hasToken(env.SHOP_TOKEN)) return undefined;
  if (!env.SHOP_RATE_LIMIT) {
    throw new DurachartError(
      'not_configured',
      'SHOP_TOKEN needs the rate limit binding SHOP_RATE_LIMIT. Add it to the Wrangler configuration.',
    );
  }
  const { success } = await env.SHOP_RATE_LIMIT.limit({ key: visitorOf(request) });
  if (success) return true;
  throw new DurachartError(
    'limit_reached',
    'Too many orders have been started from your network. Try again in a minute.',
  );
}

/** The shop's token is optional. One that equals another secret would give that secret to every visitor. */
export function missingForShop(env: Env): string[] {
  if (!env.SHOP_TOKEN) return [];
  const secrets = [env.API_TOKEN, env.STAFF_TOKEN, env.ADMIN_TOKEN, env.WEBHOOK_SECRET];
  return [
    ...(secrets.includes(env.SHOP_TOKEN) ? ['SHOP_TOKEN'] : []),
    ...(env.SHOP_RATE_LIMIT ? [] : ['SHOP_RATE_LIMIT']),
  ];
}
