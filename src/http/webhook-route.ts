import { DurachartError, isRefusalOfRelease1, type ErrorCode } from '../core/errors.ts';
import { isRecord } from '../core/is-record.ts';
import { settingOf } from '../core/settings.ts';
import type { Route, RouteContext } from './route.ts';
import { type WebhookProvider, webhookProviders } from './webhook-providers.ts';

/** A webhook whose signature holds. To type the payload, annotate a handler's parameter with this. */
// oxlint-disable-next-line no-explicit-any -- The payload's shape is the sender's, and differs by type.
export interface Webhook<TEnv = unknown, TPayload = any> extends Pick<
  RouteContext<TEnv>,
  'request' | 'env' | 'ctx' | 'params' | 'log' | 'rawBody'
> {
  /** The sender's id of the event. */
  id: string;
  type: string;
  payload: TPayload;
  /** Pass it as the options of a write on a handle: its `messageId` is what makes a redelivery a repeat. */
  write: { messageId: string; traceparent: string | undefined; baseUrl: string };
}

export interface WebhookOptions<TEnv> extends Pick<Route, 'name' | 'path' | 'summary' | 'maxBodyBytes'> {
  provider: keyof typeof webhookProviders | WebhookProvider;
  /** The name of the setting that holds the signing secret. While rotating, a list: only the first must be set. */
  secret: string | string[];
  /** By the sender's event type. Return the result of the write. */
  on: Record<string, (webhook: Webhook<TEnv>) => unknown>;
  /** When the instance does not exist: `ignore` (the default) answers 200, and `retry` 404, so that it is sent again. */
  ifMissing?: 'ignore' | 'retry';
}

type Outcome = 'applied' | 'duplicate' | 'deferred' | 'handled' | 'ignored';

/** Refusals which say that the event is not for this instance, or not any more. */
const NOT_APPLICABLE: ErrorCode[] = ['event_not_accepted', 'instance_ended', 'invalid_id'];

function providerOf({ provider }: WebhookOptions<never>): WebhookProvider {
  const found = typeof provider === 'string' ? webhookProviders[provider] : provider;
  if (typeof found?.verify === 'function' && typeof found.read === 'function') return found;
  throw new TypeError(`provider must be ${Object.keys(webhookProviders).join(', ')}, or { verify, read }.`);
}

function outcomeOf(result: unknown): Outcome {
  if (!isRecord(result) || !('seq' in result)) return 'handled';
  if (result.replayed) return 'duplicate';
  return result.deferred ? 'deferred' : 'applied';
}

async function checkSignature(
  provider: WebhookProvider,
  names: string[],
  context: RouteContext,
): Promise<void> {
  const secrets = names.flatMap((name) => settingOf(context.env, name) ?? []);
  if (secrets.length === 0)
    throw new DurachartError('not_configured', `No webhook is taken until the secret ${names[0]} is set.`);
  const delivery = { headers: context.request.headers, body: await context.rawBody() };
  for (const secret of secrets) if ((await provider.verify(delivery, secret)) === true) return;
  throw new DurachartError(
    'unauthorized',
    `The signature is missing, too old, or was not made from this body with ${names.join(' or ')}.`,
  );
}

/**
 * A route that takes a sender's signed webhooks. It answers 200 to a repeat and to what no longer applies, since
 * senders repeat anything else for days and then switch the webhook off.
 *
 * @example
 * webhookRoute<Env>({
 *   name: 'stripe', path: '/webhooks/stripe', provider: 'stripe', secret: 'STRIPE_WEBHOOK_SECRET',
 *   on: {
 *     'checkout.session.completed': ({ env, payload, write }) =>
 *       getInstance(env.ORDER, payload.data.object.client_reference_id).send({ type: 'PAID' }, write),
 *   },
 * });
 */
export function webhookRoute<TEnv = unknown>(options: WebhookOptions<TEnv>): Route<TEnv> {
  const { name, path, summary, maxBodyBytes } = options;
  const provider = providerOf(options);
  const secretNames = [options.secret].flat();
  // The message quotes nothing, since the usual mistake is to give the secret itself.
  if (secretNames.length === 0 || !secretNames.every((each) => /^[A-Z_][A-Z\d_]*$/.test(each ?? '')))
    throw new TypeError(
      "secret must be the name of a setting, in capitals, such as 'STRIPE_WEBHOOK_SECRET'.",
    );
  const handlers = new Map(Object.entries(options.on));
  const ignored = options.ifMissing === 'retry' ? NOT_APPLICABLE : [...NOT_APPLICABLE, 'instance_not_found'];

  /** `facts` gains what is learnt of the webhook, for the log. */
  async function take(context: RouteContext<TEnv>, facts: Record<string, string>): Promise<Outcome> {
    await checkSignature(provider, secretNames, context);
    const {
      request,
      env,
      ctx,
      params,
      log,
      rawBody,
      write: { traceparent, baseUrl },
    } = context;
    const { id, type, action, payload } = await provider.read({
      headers: request.headers,
      body: await rawBody(),
    });
    if (!id || typeof id !== 'string' || !type || typeof type !== 'string')
      throw new DurachartError('invalid_request', 'The webhook has no id or no type.');
    Object.assign(facts, { id, type });
    const handler = (typeof action === 'string' && handlers.get(`${type}.${action}`)) || handlers.get(type);
    if (!handler) {
      log.info('A webhook was ignored: its type has no handler.', facts);
      return 'ignored';
    }
    // One Shopify event may come under several topics. The route's name is left out, so that it can be changed.
    const write = { messageId: JSON.stringify([type, id]), traceparent, baseUrl };
    return outcomeOf(await handler({ request, env, ctx, params, log, rawBody, id, type, payload, write }));
  }

  return {
    name,
    method: 'POST',
    path,
    summary,
    maxBodyBytes,
    tokens: false,
    settings: secretNames.slice(0, 1),
    async handle(context): Promise<{ outcome: Outcome }> {
      const facts = { route: name };
      try {
        return { outcome: await take(context, facts) };
      } catch (error) {
        if (!(error instanceof DurachartError)) throw error;
        if (isRefusalOfRelease1(error))
          throw new DurachartError(
            'unavailable',
            'The instance still runs an older release. Deliver this again.',
          );
        const isIgnored = ignored.includes(error.code);
        context.log.warn(`A webhook was ${isIgnored ? 'ignored' : 'refused'}.`, {
          ...facts,
          code: error.code,
          // The messages of other refusals may quote the payload.
          reason: isIgnored || error.code === 'unauthorized' ? error.message : undefined,
        });
        if (!isIgnored) throw error;
        return { outcome: 'ignored' };
      }
    },
  };
}
