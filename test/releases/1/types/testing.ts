import type { CloudEvent, Instance, LogLine, Pending } from 'durachart';
import {
  type Attempt,
  checkCrashes,
  checkUpgrade,
  type CrashReport,
  createTestKit,
  describeMachine,
  type MachineDescription,
  type TestInstance,
  type TestKit,
  type TestKitOptions,
  type UpgradeReport,
} from 'durachart/testing';
import { skipTime } from 'durachart/testing/workerd';
import { counter } from './counter.ts';
import { type Address, gives, some } from './gives.ts';
import { Counter } from './machines.ts';

const machines = { counter, byClass: Counter };
const options: TestKitOptions<typeof machines> = {
  machines,
  env: { A: 1 },
  queues: ['QUEUE'],
  now: new Date(),
  seed: 1,
  ioWaitMs: 1,
};
({ machines, now: 1 }) satisfies TestKitOptions;
some<[TestKit, TestInstance]>();

const kit: TestKit<typeof machines> = createTestKit(options);
gives<{ env: Record<string, unknown>; now: number }>()(kit);
const instance: TestInstance<typeof counter> = kit.instance('counter', 'id');
instance satisfies Instance<typeof counter> & Address;
await Promise.all([kit.runUntilIdle(), kit.advance(1)]);
(await kit.runUntil(instance, ({ context }) => context.count > 1)).context.count satisfies number;
(await kit.runUntilDone(kit.instance('byClass', 'id'))).output?.total satisfies number | undefined;
kit.restart();
kit.restart(instance);
kit.deploy({ counter: Counter });
kit.replaceStep('name', ({ attempt }, original) => (attempt > 1 ? original() : 1));
kit.failStep('name');
kit.failStep('name', 2, new Error());
[kit.attempts(), kit.attempts('name')] satisfies Attempt[][];
[kit.published(), kit.published('TYPE')] satisfies CloudEvent[][];
[kit.logs(), kit.logs('Message')] satisfies LogLine[][];
for (const method of ['timers', 'steps', 'callbacks'] as const)
  [await kit[method](instance), await kit[method](instance, 'name')] satisfies Pending[][];
const callback = some<string | Pending | undefined>();
await Promise.all([
  kit.resolveCallback(callback, 1),
  kit.rejectCallback(callback, 1),
  kit.heartbeatCallback(callback),
]);

gives<{
  name: string;
  attempt: number;
  idempotencyKey: string;
  input: unknown;
  instance: Address;
  at: number;
  status: string;
  output?: unknown;
  error?: unknown;
}>()(some<Attempt>());
['running', 'done', 'error'] satisfies Attempt['status'][];

type Point = { index: number; instance: Address; name: string; when: string; what: string };
const crashes: CrashReport<number> = await checkCrashes(
  options,
  async (each) => (await each.instance('counter', 'id').get()).context.count,
);
gives<{
  outcome: number;
  points: number;
  firstDifference?: { point: Point } & ({ outcome: number } | { error: unknown });
  ranTwice: { name: string; instance: Address; point: Point }[];
}>()(crashes);

const description: MachineDescription = describeMachine(Counter, { env: {} });
gives<{ format: number; version: string; kind: string; root?: object; actors?: object }>()(description);
gives<{
  type: string;
  after?: string[];
  awaited?: true;
  always?: true;
  deep?: true;
  transient?: true;
  invoke?: { id: string; src: string }[];
  states?: object;
}>()(description.root!);
const upgrade: UpgradeReport = checkUpgrade(some<unknown>(), Counter, { env: {} });
checkUpgrade(describeMachine(counter), counter);
gives<
  Record<'stranded' | 'warnings', { actor: string; state: string; cause: string }[]> & { unseen: string[] }
>()(upgrade);

await skipTime(some<DurableObjectNamespace<Counter>>(), 'id', 1);
await skipTime(some<DurableObjectNamespace>(), 'id', 1, { ioWaitMs: 1 });
