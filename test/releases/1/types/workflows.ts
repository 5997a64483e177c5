import {
  type BatchResult,
  durableMachine,
  fromCall,
  fromCallbackUrl,
  fromSchedule,
  fromStep,
  fromWorkflow,
  type Log,
  sendToInstance,
  type StepContext,
  type StepOptions,
  type WorkflowContext,
} from 'durachart';
import { type PromiseActorLogic, setup } from 'xstate';
import type { Env } from './counter.ts';
import { type Address, gives, some } from './gives.ts';

gives<{
  env: Env;
  signal: AbortSignal;
  attempt: number;
  idempotencyKey: string;
  instance: Address;
  traceparent: string | undefined;
  startedAt: number;
  log: Log;
}>()(some<StepContext<Env>>());
some<StepContext>();

export const stepOptions = [
  {
    retry: {
      backoff: 'exponential',
      maxAttempts: 1,
      initialDelayMs: 1,
      maxDelayMs: 1,
      factor: 2,
      jitter: 'full',
    },
  },
  { retry: { backoff: 'linear', jitter: 'half' }, timeoutMs: 1, semantics: 'at-least-once' },
  { retry: { backoff: 'fixed', jitter: 'none' }, semantics: 'at-most-once' },
  { retry: ({ error, attempt }) => (error ? attempt : false) },
] satisfies StepOptions[];
const options = some<StepOptions>();

const step = fromStep<string, number, Env>(
  async ({ input, env, attempt }) => `${input + attempt}${env.SECRET}`,
  options,
);
step satisfies PromiseActorLogic<string, number>;
fromStep(() => 1) satisfies PromiseActorLogic<number, unknown>;

const address = { machine: 'machine', id: 'id' };

async function useAll(ctx: WorkflowContext<Env>): Promise<void> {
  (await ctx.step('name', ({ env }) => env.QUEUE)) satisfies Queue;
  (await ctx.step('name', async () => new URL(''), {
    ...options,
    serializer: { serialize: (url) => url.href, deserialize: (href: string) => new URL(href) },
  })) satisfies URL;
  await ctx.all([ctx.sleep('name', 1), ctx.sleepUntil('name', 1), ctx.sleepUntil('name', new Date())]);
  (await ctx.waitForEvent('name', 'TYPE')).type satisfies string;
  (await ctx.waitForEvent<{ type: 'TYPE'; n: 1 }>('name', 'TYPE', { timeoutMs: 1 })).n satisfies 1;
  gives<{ id: string; url: string; result: Promise<1> }>()(
    await ctx.createCallback<1>('name', { timeoutMs: 1, heartbeatTimeoutMs: 1 }),
  );
  (await ctx.waitForCallback<1>('name', ({ id, url }, { env }) => env.QUEUE.send(id + url), {
    timeoutMs: 1,
    heartbeatTimeoutMs: 1,
    step: options,
  })) satisfies 1;
  (await ctx.waitForCondition('name', async (count, { attempt }) => count + attempt, {
    initialState: 0,
    until: (count) => count > 1,
    poll: { maxAttempts: 1 },
    timeoutMs: 1,
    step: options,
  })) satisfies number;

  const batchOptions = {
    maxConcurrency: 1,
    minSuccessful: 1,
    toleratedFailureCount: 1,
    toleratedFailurePercent: 1,
  } satisfies Parameters<typeof ctx.map>[3];
  (await ctx.parallel('name', [(branch) => branch.now()], batchOptions)) satisfies BatchResult<number>;
  const batch = await ctx.map(
    'name',
    ['a'] as const,
    async (branch, item, at) => branch.uuid() + item.repeat(at),
  );
  gives<{ reason: string; values: string[]; throwIfFailed(): void }>()(batch);
  ['all-completed', 'min-successful-reached', 'failure-tolerance-exceeded'] satisfies (typeof batch.reason)[];
  for (const result of batch.results) {
    if (result.status === 'succeeded') result.value satisfies string;
    if (result.status === 'failed') ctx.log.warn('Failed', { error: result.error });
    if (result.status === 'cancelled' || result.status === 'skipped') ctx.log('Left');
  }
  (await ctx.child('name', (child) => child.random())) satisfies number;
  gives<Pick<PromiseConstructor, 'all' | 'allSettled' | 'any' | 'race'>>()(ctx);
  ctx.compensate('name', ({ env }) => env.SECRET, options);
  (await ctx.call<1>('name', { machine: 'machine', id: 'id', input: 1 })) satisfies 1;
  (await ctx.start('name', { machine: 'machine' })) satisfies Address;
  (await ctx.attach<1>('name', address)) satisfies 1;
  await ctx.send('name', address, { type: 'TYPE', more: 1 }, { delayMs: 1 });
  ctx.instance satisfies Address;
}
some<WorkflowContext>();

const workflow = fromWorkflow<number, string, Env>(({ input, ctx }) => useAll(ctx).then(() => input.length));
workflow satisfies PromiseActorLogic<number, string>;
durableMachine(workflow);
durableMachine(step);

setup({
  actors: {
    workflow,
    approval: fromCallbackUrl<boolean, number, Env>(
      ({ id, url, input, env, attempt }) => env.QUEUE.send(id + url + (input + attempt)),
      { timeoutMs: 1, heartbeatTimeoutMs: 1, step: options },
    ),
    payment: fromCall<number>('payment'),
    often: fromSchedule({ everyMs: 1 }),
    weekly: fromSchedule({ cron: '0 9 * * MON', timeZone: 'Europe/Rome', type: 'REPORT' }),
  },
  actions: { sendToInstance },
}).createMachine({
  entry: {
    type: 'sendToInstance',
    params: { machine: 'machine', id: 'id', event: { type: 'TYPE' }, delayMs: 1 },
  },
  invoke: [
    { src: 'payment', input: { id: 'id', input: 1 }, onDone: { guard: ({ event }) => event.output > 0 } },
    { src: 'approval', input: 1, onDone: { guard: ({ event }) => event.output } },
    { src: 'weekly' },
  ],
});
