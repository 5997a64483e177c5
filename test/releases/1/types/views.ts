import * as library from 'durachart';
import type { ErrorCode, HistoryEntry, Inspection, Log, LogLine, Pending, View, ViewOf } from 'durachart';
import type * as client from 'durachart/client';
import type { AnyEventObject, StateValue } from 'xstate';
import type { counter } from './counter.ts';
import { type Address, gives, some } from './gives.ts';

gives<
  Address & {
    version: string;
    seq: number;
    status: string;
    value: 'a';
    context: 1;
    tags: string[];
    nextEvents: string[];
    output?: 2;
    error?: unknown;
  }
>()(some<View<1, 'a', 2>>());
gives<{ value: StateValue }>()(some<View>());
gives<{ value: 'counting' | 'finished'; context: { count: number }; output?: { total: number } }>()(
  some<ViewOf<typeof counter>>(),
);
gives<{ context: string }>()(some<ViewOf<typeof counter, string>>());

gives<{
  seq: number;
  at: number;
  kind: string;
  name: string;
  status: string;
  value: StateValue | null;
  changed?: true;
  event?: AnyEventObject;
  input?: unknown;
  key?: string;
  job?: number;
  operation?: string;
  branch?: string;
  attempt?: number;
  error?: unknown;
  retryAt?: number;
  started?: unknown[];
  emitted?: AnyEventObject[];
  traceparent?: string;
}>()(some<HistoryEntry>());
gives<{ job: number; kind: string; name: string; operation?: string }>()(some<HistoryEntry>().started![0]!);

gives<{
  id: number;
  kind: string;
  name: string;
  actor: string;
  state?: string;
  operation?: string;
  branch?: string;
  startedAt: number;
  dueAt?: number;
  attempt?: number;
  running?: boolean;
  error?: unknown;
  callbackId?: string;
  target?: Address;
}>()(some<Pending>());
gives<
  { view: View; now: number; createdAt: number } & Record<
    'timers' | 'tasks' | 'callbacks' | 'others',
    Pending[]
  >
>()(some<Inspection>());

some<[client.View<1, 'a', 2>, client.HistoryEntry, client.Pending, client.Inspection]>() satisfies [
  View<1, 'a', 2>,
  HistoryEntry,
  Pending,
  Inspection,
];

const JOBS = [
  'timer',
  'task',
  'workflow',
  'wait',
  'callback',
  'call',
  'send',
  'watcher',
] satisfies Pending['kind'][];
[...JOBS, 'create', 'event', 'message', 'admin', 'migration', 'pause'] satisfies HistoryEntry['kind'][];
['active', 'paused', 'done', 'error', 'stopped'] satisfies View['status'][];

[
  'invalid_request',
  'invalid_json',
  'invalid_encoding',
  'invalid_id',
  'reserved_event_type',
  'too_deep',
  'unauthorized',
  'forbidden',
  'instance_not_found',
  'machine_not_found',
  'not_found',
  'method_not_allowed',
  'wait_timeout',
  'event_not_accepted',
  'instance_ended',
  'instance_exists',
  'instance_paused',
  'callback_closed',
  'conflict',
  'body_too_large',
  'state_too_large',
  'unsupported_media_type',
  'idempotency_key_reused',
  'invalid_event',
  'invalid_input',
  'machine_threw',
  'never_rests',
  'not_storable',
  'upgrade_required',
  'limit_reached',
  'internal_error',
  'not_configured',
  'overloaded',
  'unavailable',
] satisfies (ErrorCode & client.ErrorCode)[];

gives<Error & { code: ErrorCode; details: Record<string, unknown> }>()(
  new library.DurachartError('conflict', 'Why.', { seq: 1 }),
);
new library.DurachartError('conflict', 'Why.') satisfies client.DurachartError;
for (const Failure of [
  library.CallbackRejectedError,
  library.CancelledError,
  library.InterruptedError,
  library.RetriesExhaustedError,
  library.TerminalError,
  library.TimeoutError,
])
  [new Failure(), new Failure('Why.', { cause: 1 })] satisfies Error[];

const log = some<Log>();
for (const write of [log, log.debug, log.info, log.warn, log.error]) {
  write('Message');
  write('Message', { field: 1 });
}
for (const level of ['debug', 'info', 'warn', 'error'] as const)
  ({ level, message: 'Message', field: 1 }) satisfies LogLine;
