import {
  d1Index,
  durableMachine,
  getInstance,
  type HistoryEntry,
  type Inspection,
  type Instance,
  type LogLine,
  type MachineClass,
  type MachineObject,
  type MachineOptions,
  migration,
  publishChanges,
  queueTransport,
  type View,
  type ViewOf,
} from 'durachart';
import type { AnyEventObject, StateValue } from 'xstate';
import * as z from 'zod';
import { counter, type Env } from './counter.ts';
import { type Address, gives, some } from './gives.ts';

type Summary = Address & {
  version: string;
  seq: number;
  status: string;
  tags: string[];
  value: StateValue | null;
  createdAt: number;
  updatedAt: number;
  progressedAt: number;
  retrying: boolean;
};

export const index = d1Index<{ count: number }>({
  binding: 'INDEX',
  delayMs: 1,
  attributes(context, summary) {
    gives<Summary>()(summary);
    return { count: context.count, text: 'a', flag: true, none: null, missing: undefined };
  },
});
d1Index({ binding: 'INDEX' });

export const filters = {
  status: 'active',
  state: 'a.b',
  tag: 't',
  version: '1',
  retrying: true,
  createdAfter: 1,
  createdBefore: 2,
  noProgressSince: 3,
  attributes: { text: 'a', count: 1, flag: true },
  limit: 4,
  cursor: 'c',
} satisfies Parameters<typeof index.list>[2];
export type Listing = {
  instances: (Summary & { attributes: Record<string, string | number | boolean> })[];
  next: string | null;
};
export type Counts = Record<'total' | 'paused' | 'retrying', number> &
  Record<'byStatus' | 'byVersion' | 'byState', Record<string, number>>;
gives<Listing>()(await index.list({}, 'counter'));
gives<Counts>()(await index.count({}, 'counter', { status: 'done', version: '1' }));

const options: MachineOptions<typeof counter, Env> = {
  version: '3',
  previous: { '2': counter },
  migrations: {
    '0': migration({ cancel: ({ value, context }) => (value && context ? { actors: ['a'] } : undefined) }),
    '1': migration<{ value: 'open' | { paying: 'card' }; context: { total: number } }, typeof counter>({
      to: '3',
      states: { open: 'counting', 'paying.card': 'finished' },
      actors: { old: 'new' },
      cancel: {
        timers: ['open', { state: 'paying', delay: 5 }, { state: 'open', delay: 'late' }],
        actors: ['a'],
        undo: true,
      },
      context: ({ context }) => ({ count: context.total, since: new Date() }),
      value: ({ value }) => (value === 'open' ? 'counting' : undefined),
      children: { made: migration({}), plain: { states: { a: 'b' } } },
    }),
  },
  schemas: { input: z.object({ start: z.number() }), events: { add: z.object({ amount: z.number() }) } },
  publicContext: ({ count }) => ({ count }),
  socketViews: { brief: ({ seq }) => ({ seq }) },
  provide: (machine, env) => (env.SECRET ? machine.provide({}) : machine),
  executionTimeoutMs: 1,
  retentionMs: 1,
  historyLimit: 1,
  index,
  changes: publishChanges((env: Env) => queueTransport(env.QUEUE), { type: 'CHANGED', source: '/here' }),
  log: { level: 'silent', logger: (line) => gives<LogLine>()(line) },
  onCommit(commit, env) {
    gives<Address & { entry: HistoryEntry; bytes: number }>()(commit);
    env satisfies Env;
  },
  onEmit(event, instance) {
    event satisfies AnyEventObject;
    gives<Address & { env: Env }>()(instance);
  },
};

// A follower of the user's own, as the order service has.
({
  schemas: { events: z.object({ type: z.string() }) },
  index: {
    delayMs: 1,
    everyTurn: true,
    wants: (entry) => entry.seq > 1,
    enabled: (env) => env !== undefined,
    missing: (env) => (env ? [] : ['NAME']),
    async write(batch, env) {
      gives<{ summary: Summary; context: unknown; entries: HistoryEntry[] }>()(batch);
      await index.write(batch, env);
    },
    remove: async (summary, env) => index.remove?.(summary, env),
  },
}) satisfies MachineOptions;

export class Counter extends durableMachine(counter, options) {
  secret(): string | undefined {
    return this.ctx.id.name ?? this.env.SECRET;
  }
}
Counter satisfies MachineClass<typeof counter, Env>;
durableMachine(counter) satisfies MachineClass;
new Counter(some<DurableObjectState>(), some<Env>()) satisfies MachineObject<typeof counter, Env>;
some<MachineObject>();

type CounterView = ViewOf<typeof counter>;
const { COUNTER } = some<Env>();
const handle: Instance<typeof counter> = getInstance<typeof counter>(COUNTER, 'id');
(await getInstance(some<DurableObjectNamespace<Counter>>(), 'id').get()).context.count satisfies number;
(await getInstance<typeof counter, string>(COUNTER, 'id').get()).context satisfies string;
(await some<Instance<typeof counter, 1>>().get()) satisfies 1;
const untyped: Instance = getInstance(COUNTER, 'id');
[await untyped.create(), await untyped.send({ type: 'any', more: 1 })] satisfies View[];

handle.id satisfies string;
const written = gives<CounterView & { created?: true; replayed?: true }>();
const write = { idempotencyKey: 'key', traceparent: 'trace', baseUrl: 'url' } satisfies Parameters<
  typeof handle.send
>[1];
written(await handle.create({ input: { start: 1 }, event: { type: 'finish' }, ...write }));
written(await handle.send({ type: 'add', amount: 1 }));
for (const action of ['cancel', 'terminate', 'pause'] as const) {
  written(await handle[action]());
  written(await handle[action]({ reason: 'why', ...write }));
}
written(await handle.resume(write));
written(await handle.retry());
written(await handle.retry({ job: 1, ...write }));
written(await handle.fireTimer(1, write));
written(await handle.patchContext({ count: 1 }, { expectedSeq: 1, ...write }));
written(await handle.import(await handle.export(), write));
gives<Address & { format: number; journal: unknown[]; records: unknown[] }>()(await handle.export());
[
  await handle.get({ seq: 1 }),
  await handle.waitFor('done'),
  await handle.waitFor('state:a.b'),
  await handle.waitFor('tag:t', { timeoutMs: 1 }),
] satisfies CounterView[];
gives<{ entries: HistoryEntry[]; next: number | null }>()(await handle.history({ after: 1, limit: 1 }));
(await handle.pending()) satisfies Inspection;
(await handle.websocket(some<Request>(), { view: 'brief', emitted: true })) satisfies Response;
(await handle.delete()).deleted satisfies boolean;
