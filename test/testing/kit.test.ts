import { createServer } from 'node:http';
import {
  durableMachine,
  fromCall,
  fromCallbackUrl,
  fromStep,
  fromTransport,
  fromWorkflow,
  getInstance,
  queueTransport,
  TerminalError,
} from 'durachart';
import { createTestKit } from 'durachart/testing';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { assign, createMachine } from 'xstate';

const DAY_MS = 86_400_000;
const trial = createMachine({
  initial: 'trying',
  states: { trying: { after: { [30 * DAY_MS]: 'over' } }, over: { type: 'final' } },
});
const counter = createMachine({
  context: { count: 0, last: null },
  on: { ADD: { actions: assign(({ context, event }) => ({ count: context.count + 1, last: event.value })) } },
});

async function started(logic, options = {}) {
  const kit = createTestKit({ machines: { main: logic }, ...options });
  const main = kit.instance('main', 'one');
  await main.create();
  return { kit, main };
}

async function serve(handler) {
  const server = createServer(handler);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

describe('time', () => {
  it('fires a timer at its millisecond, and not before', async () => {
    const { kit, main } = await started(trial);
    expect(await kit.timers(main, 'trying')).toMatchObject([{ dueAt: kit.now + 30 * DAY_MS }]);
    await kit.advance(30 * DAY_MS - 1);
    expect((await main.get()).value).toBe('trying');
    await kit.advance(1);
    expect((await main.history()).entries.at(-1)).toMatchObject({ value: 'over', at: kit.now });
  });

  it('takes timers with no delay without moving the clock', async () => {
    const states = {
      a: { after: { 0: 'b' } },
      b: { after: { 0: 'c' } },
      c: { entry: ({ self }) => seen(self.id) },
    };
    const seen = vi.fn();
    const { kit } = await started(createMachine({ initial: 'a', states }), { now: 5000 });
    await kit.runUntilIdle();
    expect([seen.mock.calls.length, kit.now]).toEqual([1, 5000]);
  });

  it('obeys the execution timeout, and then the retention', async () => {
    const { kit, main } = await started(
      { logic: trial, options: { executionTimeoutMs: DAY_MS, retentionMs: DAY_MS } },
      { now: 0 },
    );
    expect((await kit.runUntilDone(main)).error.name).toBe('TimeoutError');
    expect(kit.now).toBe(DAY_MS);
    await kit.advance(DAY_MS);
    await expect(main.get()).rejects.toMatchObject({ code: 'instance_not_found' });
  });

  it('says what an instance waits for when nothing can end it', async () => {
    const { kit, main } = await started(counter);
    await expect(kit.runUntilDone(main)).rejects.toThrow(/main\/one .* waits for the event ADD/);
  });

  it('refuses a duration that is no time', async () => {
    const { kit } = await started(trial);
    for (const durationMs of [-1, NaN, Infinity, '5'])
      await expect(kit.advance(durationMs)).rejects.toThrow(RangeError);
  });

  it("works under the runner's fake timers", async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const { kit, main } = await started(trial);
    expect((await kit.runUntilDone(main)).value).toBe('over');
  });
});

describe('steps', () => {
  const retry = { maxAttempts: 3, initialDelayMs: 1000, jitter: 'none' };

  it('fails a step n times, and records each attempt', async () => {
    const { kit, main } = await started(
      fromWorkflow(({ ctx }) => ctx.step('pay', () => 'paid', { retry })),
      { now: 0 },
    );
    kit.failStep('pay', 2);
    expect(await kit.steps(main, 'pay')).toMatchObject([{ attempt: 1, dueAt: 1000 }]);
    expect((await kit.runUntilDone(main)).output).toBe('paid');
    expect(kit.attempts('pay').map(({ at, status }) => [at, status])).toEqual([
      [0, 'error'],
      [1000, 'error'],
      [3000, 'done'],
    ]);
  });

  it('fails a step with the error that it is given', async () => {
    const { kit, main } = await started(fromStep(() => 1, { retry }));
    kit.failStep('main', 1, new TerminalError('declined'));
    expect((await kit.runUntilDone(main)).error.message).toBe('declined');
  });

  it('replaces a step, which may call the original', async () => {
    const { kit, main } = await started(
      fromStep(({ env }) => env.PRICE),
      { env: { PRICE: 20 } },
    );
    kit.replaceStep('main', async (_attempt, original) => (await original()) + 1);
    expect((await kit.runUntilDone(main)).output).toBe(21);
  });

  it('does not let the clock overtake real I/O, on new connections or kept ones', async () => {
    const url = await serve((_request, response) => setTimeout(() => response.end('slow'), 30));
    const { kit, main } = await started(
      fromWorkflow(async ({ ctx }) => {
        const texts = [];
        for (let n = 0; n < 4; n++)
          texts.push(
            await ctx.step('get', async () => (await fetch(url)).text(), {
              timeoutMs: 1,
              retry: { maxAttempts: 1 },
            }),
          );
        return texts;
      }),
      { now: 0, ioWaitMs: 100_000 },
    );
    expect((await kit.runUntilDone(main)).output).toEqual(Array(4).fill('slow'));
    expect(kit.now).toBe(0);
  });

  it('does not wait for a step that hangs', async () => {
    const { kit, main } = await started(
      fromStep(() => new Promise(() => {}), { timeoutMs: 60_000, retry }),
      { now: 0, ioWaitMs: 1e9 },
    );
    expect((await kit.runUntilDone(main)).error.cause.name).toBe('TimeoutError');
    expect(kit.attempts().map(({ at }) => at)).toEqual([0, 61_000, 123_000]);
  });

  it('takes a step to hang once its I/O has been silent for ioWaitMs', async () => {
    const url = await serve(() => {});
    const step = fromStep(({ signal }) => fetch(url, { signal }), {
      timeoutMs: 60_000,
      retry: { maxAttempts: 1 },
    });
    const { kit, main } = await started(step, { ioWaitMs: 20 });
    expect((await kit.runUntilDone(main)).error.name).toBe('TimeoutError');
  });

  it('keeps what steps publish and log', async () => {
    const publish = fromTransport((env) => queueTransport(env.OUT));
    const note = fromStep(({ log }) => log('Noted.', { n: 1 }));
    const invoke = [
      { src: publish, input: { type: 'A', data: 1 } },
      { src: publish, input: { type: 'B' } },
      { src: note },
    ];
    const { kit } = await started(createMachine({ invoke }), { queues: ['OUT'] });
    await kit.runUntilIdle();
    expect(kit.published()).toHaveLength(2);
    expect(kit.published('A')).toMatchObject([{ subject: 'one', data: 1 }]);
    expect(kit.logs('Noted.')).toMatchObject([{ n: 1, instance: 'one' }]);
  });

  it('draws the same jitter and keys from the same seed, and others from another', async () => {
    const run = async (seed) => {
      const { kit, main } = await started(
        fromStep(() => 1),
        { seed },
      );
      kit.failStep('main', 3);
      await kit.runUntilDone(main);
      return kit.attempts().map(({ at, idempotencyKey }) => [at, idempotencyKey]);
    };
    expect(await run(7)).toEqual(await run(7));
    expect(await run(7)).not.toEqual(await run(8));
  });
});

describe('callbacks', () => {
  const approval = fromCallbackUrl(() => {}, { heartbeatTimeoutMs: 1000 });

  it('resolves one that heartbeats kept open', async () => {
    const { kit, main } = await started(approval);
    const [callback] = await kit.callbacks(main);
    await kit.advance(900);
    await kit.heartbeatCallback(callback);
    await kit.advance(900);
    await kit.resolveCallback(callback.callbackId, 'yes');
    expect((await main.get()).output).toBe('yes');
  });

  it('rejects one, and refuses one that does not exist', async () => {
    const { kit, main } = await started(approval);
    await expect(kit.resolveCallback((await kit.callbacks(main, 'other'))[0])).rejects.toMatchObject({
      code: 'not_found',
    });
    await kit.rejectCallback((await kit.callbacks(main))[0], 'no');
    expect((await main.get()).error).toMatchObject({ name: 'CallbackRejectedError', cause: 'no' });
  });
});

describe('instances', () => {
  it('takes a class, with its options', async () => {
    class Counter extends durableMachine(counter, { publicContext: ({ count }) => count }) {}
    const { main } = await started(Counter);
    expect((await main.send({ type: 'ADD' })).context).toBe(1);
  });

  it('passes values as RPC would: copied, and refused if they cannot be stored', async () => {
    const { main } = await started(counter);
    const value = new Map([[1, new Date(0)]]);
    const { context } = await main.send({ type: 'ADD', value });
    expect(context.last).toEqual(value);
    expect(context.last).not.toBe(value);
    await expect(main.send({ type: 'ADD', value: () => {} })).rejects.toMatchObject({ code: 'not_storable' });
  });

  it('lets instances call each other, by name and through env', async () => {
    const adder = fromStep(
      async ({ env }) =>
        (await getInstance(env.COUNTER, 'c').create({ event: { type: 'ADD' } })).context.count,
    );
    const kit = createTestKit({ machines: { caller: fromCall('adder'), adder, counter } });
    const caller = kit.instance('caller', 'one');
    await caller.create();
    expect((await kit.runUntilDone(caller)).output).toBe(1);
  });

  it('names the machines that there are', () => {
    expect(() => createTestKit({ machines: { counter } }).instance('countr', 'a')).toThrow(
      /There are: counter/,
    );
    expect(() => createTestKit({ machines: { counter: {} } })).toThrow(TypeError);
  });

  it('drops the result of an attempt from before a restart, and runs the step again from the alarm', async () => {
    const gate = Promise.withResolvers();
    const { kit, main } = await started(fromStep(({ attempt }) => (attempt === 1 ? gate.promise : 'second')));
    await kit.runUntilIdle();
    kit.restart(main);
    gate.resolve('first');
    await kit.advance(60_000);
    expect(kit.attempts()).toHaveLength(2);
    expect((await main.get()).output).toBe('second');
  });

  it('applies a call once when a restart cuts it off', async () => {
    const { kit, main } = await started(counter);
    const sent = main.send({ type: 'ADD' });
    kit.restart();
    expect((await sent).context.count).toBe(1);
  });

  it('deploys code that does not fit, and then the old code again', async () => {
    const { kit, main } = await started(trial);
    kit.deploy({ main: createMachine({ initial: 'other', states: { other: {} } }) });
    await expect(kit.runUntilDone(main)).rejects.toThrow(/"paused"/);
    kit.deploy({ main: trial });
    expect((await kit.runUntilDone(main)).value).toBe('over');
  });
});
