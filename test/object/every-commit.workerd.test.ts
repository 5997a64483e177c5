import { env } from 'cloudflare:workers';
import { durableMachine, fromWorkflow, TerminalError } from 'durachart';
import { expect, it } from 'vitest';
import { assign, createMachine } from 'xstate';
import { callInstance } from '../../src/object/call.ts';
import { eventually, subject } from './subject.ts';
import { deployed } from './worker.ts';

const doubler = fromWorkflow(async ({ input }) => input * 2);
const inbox = createMachine({
  context: { got: [] },
  on: { N: { actions: assign({ got: ({ context, event }) => [...context.got, event.n] }) } },
});

/** Uses every operation. `ran` gets each attempt's key; the failure at the end runs the undo steps. */
const everything = (ran) =>
  fromWorkflow(async ({ ctx, input: { box } }) => {
    const step =
      (value) =>
      ({ idempotencyKey }) => (ran(idempotencyKey), value);
    const other = (name) => {
      deployed.set(`${ctx.instance.id} ${name}`, durableMachine(doubler));
      return { machine: 'any', id: `${ctx.instance.id} ${name}`, input: 2 };
    };
    const chance = [ctx.now(), ctx.random(), ctx.uuid()];
    ctx.log('begun');
    ctx.compensate('undo first', step());
    ctx.compensate('undo second', step());
    const output = { stable: String(await ctx.step('remember', step(chance))) === String(chance) };
    output.retried = await ctx.step('flaky', ({ attempt }) => (attempt === 1 ? JSON.parse('{') : 'ok'), {
      retry: () => 5,
    });
    await ctx.sleep('sleep', 5);
    await ctx.sleepUntil('until', ctx.now() + 5);
    output.event = (await ctx.waitForEvent('event', 'GO')).n;
    output.timeout = await ctx.waitForEvent('nothing', 'NEVER', { timeoutMs: 5 }).catch(({ name }) => name);
    output.callback = await ctx.waitForCallback('callback', step());
    output.polled = await ctx.waitForCondition('poll', (n, context) => step(n + 1)(context), {
      initialState: 0,
      until: (n) => n === 2,
      poll: { initialDelayMs: 5 },
    });
    output.mapped = (
      await ctx.map('map', [1, 2, 3], (branch, n) => branch.step('square', step(n * n)), {
        maxConcurrency: 2,
      })
    ).values;
    output.parallel = (
      await ctx.parallel(
        'parallel',
        [(branch) => branch.step('left', step('l')), (branch) => branch.sleep('long', 3_600_000)],
        { minSuccessful: 1 },
      )
    ).reason;
    output.all = await ctx.all([
      ctx.child('child', (child) => child.step('inner', step(1))),
      ctx.step('outer', step(2)),
    ]);
    output.settled = (
      await ctx.allSettled([ctx.step('fails', () => Promise.reject(new TerminalError('no')))])
    )[0].reason.name;
    output.any = await ctx.any([ctx.sleep('slow', 3_600_000), ctx.step('any', step('any'))]);
    output.race = await ctx.race([ctx.sleep('slower', 3_600_000), ctx.step('race', step('race'))]);
    const started = await ctx.start('start', other('started'));
    output.calls = [await ctx.call('call', other('called')), await ctx.attach('attach', started)];
    await ctx.send('send', { machine: 'any', id: box }, { type: 'N', n: 1 });
    await ctx.send('delayed', { machine: 'any', id: box }, { type: 'N', n: 2 }, { delayMs: 5 });
    throw Object.assign(new Error('the end'), { output });
  });

/** Runs it on a real object, which is aborted as soon as each commit that `restartsAt` picks is on disk. */
async function runWithRestarts(restartsAt) {
  const box = subject(inbox);
  await box.create();
  const ran = [];
  const finished = new Set();
  const logic = everything((key) =>
    ran.push({ job: Number(key.split('-')[1]), afterFinishing: finished.has(Number(key.split('-')[1])) }),
  );
  const instance = subject(logic);
  let restarts = 0;
  let lastSeq = 0;
  class Restarting extends durableMachine(logic, {
    onCommit({ entry }) {
      lastSeq = entry.seq;
      if (entry.kind === 'task' && entry.error === undefined) finished.add(entry.job);
      if (!restartsAt(entry)) return;
      const { state } = Restarting;
      void state.storage
        .sync()
        .then(() => (restarts++, state.abort('a crash that the test asked for')))
        .catch(() => {});
    },
  }) {
    constructor(state, bindings) {
      super(state, bindings);
      Restarting.state = state;
    }
  }
  deployed.set(instance.id, Restarting);
  await eventually(() => instance.create({ input: { box: box.id } }));
  await eventually(() => instance.send({ type: 'GO', n: 7 }, { idempotencyKey: 'go' }));
  const view = await eventually(async () => {
    const pending = await instance.pending();
    for (const { callbackId } of pending.callbacks) {
      await callInstance(env.ANY, instance.id, {
        type: 'callback',
        token: callbackId.split('.')[1],
        action: 'resolve',
        value: 'yes',
      });
    }
    expect([pending.view.status, pending.others]).toEqual(['error', []]);
    return pending.view;
  });
  const undone = (await instance.history({ limit: 1000 })).entries.filter(
    ({ kind, name, error }) => kind === 'task' && name.startsWith('undo') && !error,
  );
  return {
    restarts,
    commits: lastSeq,
    outcome: {
      output: view.error.output,
      got: (await box.get()).context.got,
      undone: undone.map(({ name }) => name),
      steps: new Set(ran.map(({ job }) => job)).size,
      ranAfterFinishing: ran.filter(({ afterFinishing }) => afterFinishing),
    },
  };
}

const outcome = {
  output: {
    stable: true,
    retried: 'ok',
    event: 7,
    timeout: 'TimeoutError',
    callback: 'yes',
    polled: 2,
    mapped: [1, 4, 9],
    parallel: 'min-successful-reached',
    all: [1, 2],
    settled: 'TerminalError',
    any: 'any',
    race: 'race',
    calls: [4, 4],
  },
  got: [1, 2],
  undone: ['undo second', 'undo first'],
  // The callback may be answered before the step that hands it out has run.
  steps: expect.toSatisfy((count) => count === 13 || count === 14),
  ranAfterFinishing: [],
};

it('gives the same outcome with a restart at any one commit, and runs no finished step twice', async () => {
  const plain = await runWithRestarts(() => false);
  expect(plain.outcome).toEqual(outcome);
  let restarts = 0;
  for (let seq = 1; seq <= plain.commits; seq += 8) {
    const runs = await Promise.all(
      Array.from({ length: 8 }, (_, offset) => runWithRestarts((entry) => entry.seq === seq + offset)),
    );
    for (const run of runs) expect(run.outcome).toEqual(outcome);
    restarts += runs.filter((run) => run.restarts > 0).length;
  }
  // How results share commits varies a little from run to run, so the last numbers may not come up.
  expect(restarts).toBeGreaterThan(plain.commits - 5);
});

it('gives the same outcome with a restart at all of its commits in one run', async () => {
  // A restart at the commit that takes up a cut-off step would cut it off again, for ever.
  const run = await runWithRestarts(({ error }) => error?.name !== 'InterruptedError');
  expect(run.outcome).toEqual(outcome);
  expect(run.restarts).toBeGreaterThan(40);
});
