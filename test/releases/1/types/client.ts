import {
  type Client,
  type ClientOptions,
  createClient,
  DurachartError,
  type HistoryEntry,
  type Inspection,
  type Json,
  type RemoteInstance,
  type RemoteView,
  type Snapshot,
  type Subscription,
  type View,
} from 'durachart/client';
import type { counter } from './counter.ts';
import { gives, some } from './gives.ts';
import { type Counts, filters, type Listing } from './machines.ts';

const options: ClientOptions = {
  url: 'url',
  token: async () => 'token',
  maxAttempts: 1,
  attemptTimeoutMs: 1,
  fetch: (url, init) => fetch(url, init),
  WebSocket,
};
const untyped: Client = createClient({ url: 'url', token: 'token' });
const anyInstance: RemoteInstance = untyped.instance('any', 'id');
[await anyInstance.create(), await anyInstance.send({ type: 'any', more: 1 })] satisfies View[];

type Machines = { counter: typeof counter; filtered: { machine: typeof counter; context: { shown: Date } } };
const client: Client<Machines> = createClient<Machines>(options);
(await client.instance('filtered', 'id').get()).context.shown satisfies string;
some<
  Json<{ at: Date; big: bigint; set: Set<1>; map: Map<1, 2>; bytes: Uint8Array; error: Error }>
>() satisfies {
  at: string;
  big: string;
  set: 1[];
  map: [1, 2][];
  bytes: string;
  error: { name: string; message: string };
};

type CounterView = RemoteView<typeof counter>;
gives<{
  value: 'counting' | 'finished';
  context: { count: number; since: string };
  output?: { total: number };
}>()(some<CounterView>());
some<RemoteView<typeof counter, 1>>().context satisfies 1;

const remote: RemoteInstance<typeof counter> = client.instance('counter', 'id');
remote.id satisfies string;
const read = { signal: some<AbortSignal>(), traceparent: 'trace' } satisfies Parameters<
  typeof remote.pending
>[0];
const write = { ...read, idempotencyKey: 'key' } satisfies Parameters<typeof remote.send>[1];
const written = gives<CounterView & { created?: true; replayed?: true }>();
written(await remote.create({ input: { start: 1 }, ...write }));
written(await remote.send({ type: 'add', amount: 1 }));
for (const action of ['cancel', 'terminate', 'pause'] as const) {
  written(await remote[action]());
  written(await remote[action]({ reason: 'why', ...write }));
}
written(await remote.resume(write));
written(await remote.retry({ job: 1, ...write }));
written(await remote.fireTimer(1, write));
written(await remote.patchContext({ since: 'text' }, { expectedSeq: 1, ...write }));
written(await remote.import(await remote.export(read), write));
[
  await remote.get({ seq: 1, ...read }),
  await remote.waitFor('done'),
  await remote.waitFor('state:a.b'),
  await remote.waitFor('tag:t', { timeoutMs: 1, ...read }),
] satisfies CounterView[];
gives<{ entries: HistoryEntry[]; next: number | null }>()(
  await remote.history({ after: 1, limit: 1, ...read }),
);
(await remote.pending()) satisfies Inspection;
(await remote.delete(read)).deleted satisfies boolean;

gives<Listing>()(await client.list('counter', { ...filters, ...read }));
gives<Counts>()(await client.count('counter', { status: 'done', version: '1', ...read }));
for (const method of ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const)
  (await client.request<1>(method, '/path', {
    body: 1,
    query: { a: 'a', b: 1, c: true, d: undefined },
    ...write,
  })) satisfies 1;

remote satisfies Subscription<CounterView>;
const { subscribe, getSnapshot } = client.subscription<{ seq: number }>('/path');
getSnapshot() satisfies Snapshot<{ seq: number }>;
subscribe((snapshot) =>
  gives<{ view: { seq: number } | undefined; connected: boolean; error: DurachartError | undefined }>()(
    snapshot,
  ),
)();
new DurachartError('conflict', 'Why.').details satisfies Record<string, unknown>;
