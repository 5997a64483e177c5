import { messageOf } from '../core/errors.ts';
import type { Worker } from '../http/create-worker.ts';
import type { Inbox } from '../http/inbox.ts';
import type { AttachedConsumer, ConsumerReport } from '../http/receive-events.ts';
import { within } from '../object/placement.ts';
import { CONSUMER_NAME, type ConsumerObject, type ConsumerStatus } from './consumer-object.ts';
import { brokerUrlOf, type ConsumerOptions, queuesOf, urlSettingOf } from './options.ts';

/** Once started, the alarm keeps it going. An isolate still looks now and then, in case that was lost. */
const START_EVERY_MS = 10 * 60_000;
const START_AGAIN_MS = 5000;

/** `/health` is public, so strangers must not be able to run up calls to the object. */
const REPORT_KEPT_MS = 1000;

/** The Worker's side: it starts the consumer's object, and asks it how it is. */
export function attach<TOwnEnv>(options: ConsumerOptions<TOwnEnv>, inbox: Inbox): AttachedConsumer {
  const { binding } = options;
  let nextStartAt = 0;
  let kept: { report: ConsumerReport; until: number } | undefined;

  const isOn = (env: unknown): boolean => queuesOf(options, Object(env)).length > 0;

  async function ask(env: unknown): Promise<ConsumerReport> {
    try {
      if (!isOn(env)) return { missing: [], unreachable: [] };
      const namespace: DurableObjectNamespace | undefined = Object(env)[binding];
      const missing = [
        ...(namespace ? [] : [binding]),
        ...(brokerUrlOf(options, env) ? [] : [urlSettingOf(options)]),
      ];
      if (!namespace || missing.length > 0) {
        inbox.logOf(env).error('The consumer needs its binding and an amqp(s):// URL', { missing });
        return { missing, unreachable: [] };
      }
      const { jurisdiction, locationHint } = inbox.placement;
      const stub = within(namespace, jurisdiction).getByName(CONSUMER_NAME, {
        locationHint,
      }) as DurableObjectStub<ConsumerObject>;
      const { queues, consuming, heldUp }: ConsumerStatus = await stub.status();
      return {
        missing,
        unreachable: consuming < queues || queues === 0 ? [binding] : [],
        consumer: { queues, consuming, heldUp },
      };
    } catch (error) {
      inbox.logOf(env).error('The consumer could not be started', { error: messageOf(error) });
      return { missing: [], unreachable: [binding] };
    }
  }

  async function report(env: unknown): Promise<ConsumerReport> {
    if (kept && Date.now() < kept.until) return kept.report;
    kept = { report: await ask(env), until: Date.now() + REPORT_KEPT_MS };
    return kept.report;
  }

  async function start(env: unknown): Promise<void> {
    nextStartAt = Date.now() + START_AGAIN_MS;
    const { unreachable, consumer } = await report(env);
    const hasAnswered = unreachable.length === 0 || !!consumer?.queues;
    if (hasAnswered) nextStartAt = Date.now() + START_EVERY_MS;
  }

  return {
    isOn,
    report,
    startedBy: <TEnv>(worker: Worker<TEnv>): Worker<TEnv> => ({
      ...worker,
      async fetch(request, env, ctx) {
        if (Date.now() >= nextStartAt) {
          // Mounted in another router it may have no context, and work that nothing awaits would be cancelled.
          if (ctx?.waitUntil) ctx.waitUntil(start(env));
          else await start(env);
        }
        return worker.fetch(request, env, ctx);
      },
      scheduled: (_controller, env) => start(env),
    }),
  };
}
