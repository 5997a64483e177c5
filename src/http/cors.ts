/** Origins, as a list or separated by commas, semicolons or white space; `*` allows any. */
type Origins = string | readonly string[] | undefined;

export type Cors<TEnv> = Origins | ((env: TEnv) => Origins);

/** Adds the CORS headers that the request's origin is due. Credentials (cookies) are never allowed. */
export function withCors<TEnv>(response: Response, request: Request, env: TEnv, cors: Cors<TEnv>): Response {
  const setting = typeof cors === 'function' ? cors(env) : cors;
  if (!setting || response.webSocket) return response;
  const origins = String(setting)
    .split(/[\s,;]+/)
    .map((origin) => origin.replace(/\/$/, '').toLowerCase());
  const origin = origins.includes('*') ? '*' : request.headers.get('origin');
  // The headers of a response that came from `fetch` cannot be changed.
  const copy = new Response(response.body, response);
  const { headers } = copy;
  if (origin !== '*') headers.append('vary', 'Origin');
  if (!origin || !origins.includes(origin)) return copy;
  headers.set('access-control-allow-origin', origin);
  headers.set('access-control-expose-headers', '*');
  if (request.method === 'OPTIONS') {
    headers.set('access-control-allow-methods', headers.get('allow') ?? '*');
    headers.set('access-control-allow-headers', request.headers.get('access-control-request-headers') ?? '');
    headers.set('access-control-max-age', '7200');
  }
  return copy;
}
