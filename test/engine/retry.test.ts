import { fromStep, fromWorkflow, TerminalError } from 'durachart';
import { expect, it } from 'vitest';
import { assign, createMachine } from 'xstate';
import { bothWays, throwing } from './both-ways.ts';
import { DAY_MS } from './start.ts';

/** Fails for good until `mend` is called. */
function outage() {
  let down = true;
  return {
    work(value = 'ok') {
      if (down) throw new TerminalError('down');
      return value;
    },
    mend: () => (down = false),
  };
}

const fail = throwing(new TerminalError('down'));
const other = { machine: 'other', id: 'one' };
const machines = { other: createMachine({ on: { NOTE: { actions: () => {} } } }) };
const afterFailing = (next) => (ctx) => ctx.step('ship', fail).catch(async () => (await next(ctx), fail()));

bothWays('retry of a failed instance', ({ begin, run }) => {
  it.each([['a'], ['c'], ['ac'], ['abc']])(
    'runs again, with their keys, only the parallel steps that failed: %s',
    async (failing) => {
      const { work, mend } = outage();
      const { kit, instance, rest, output } = await run(async (ctx) => {
        const done = await ctx.all(
          [...'abc'].map((name) => ctx.step(name, () => (failing.includes(name) ? work(name) : name))),
        );
        await ctx.sleep('settle', 10);
        return done;
      });
      expect((await output()).status).toBe('error');
      mend();
      await instance.retry();
      await rest(1);
      await rest(100);
      expect(await output()).toEqual(['a', 'b', 'c']);
      for (const name of 'abc') {
        const keys = kit.attempts(name).map(({ idempotencyKey }) => idempotencyKey);
        expect(keys).toEqual(failing.includes(name) ? [keys[0], keys[0]] : [keys[0]]);
      }
    },
  );

  it("finishes a machine's regions that failed together", async () => {
    const { work, mend } = outage();
    const region = {
      initial: 'a',
      states: { a: { invoke: { src: fromStep(() => work()), onDone: 'b' } }, b: { type: 'final' } },
    };
    const { instance, rest, view } = await begin(
      createMachine({ type: 'parallel', states: { left: region, right: region } }),
    );
    expect((await view()).status).toBe('error');
    mend();
    await instance.retry();
    await rest(10_000);
    expect((await view()).status).toBe('done');
  });

  it('brings back a workflow that the failure beside it had cancelled', async () => {
    const { work, mend } = outage();
    const patient = fromWorkflow(
      async ({ ctx }) => (await ctx.step('once', () => {}), ctx.waitForEvent('end', 'END')),
    );
    const { instance, rest, send, view, names } = await begin(
      createMachine({
        invoke: { src: patient, onDone: '.over' },
        initial: 'a',
        states: {
          a: { after: { 10: 'b' } },
          b: { invoke: { id: 'ship', src: fromStep(() => work()) } },
          over: { type: 'final' },
        },
      }),
    );
    await rest(10);
    mend();
    await instance.retry();
    await rest(1);
    await send('END');
    expect([(await view()).status, names()]).toEqual(['done', ['once', 'ship', 'ship']]);
  });

  it('takes back only the latest failure, if the machine has handled an earlier one', async () => {
    const { work, mend } = outage();
    const optional = fromWorkflow(({ ctx }) => ctx.step('optional', fail));
    const handled = Promise.withResolvers();
    const needed = fromWorkflow(({ ctx }) => ctx.step('needed', () => handled.promise.then(work)));
    const { instance, rest, view, names } = await begin(
      createMachine({
        context: {},
        invoke: [
          { src: optional, onError: { actions: [assign({ handled: true }), () => handled.resolve()] } },
          { src: needed, onDone: '.over' },
        ],
        initial: 'a',
        states: { a: {}, over: { type: 'final' } },
      }),
    );
    mend();
    await instance.retry();
    await rest(1);
    expect([(await view()).status, names()]).toEqual(['done', ['optional', 'needed', 'needed']]);
  });

  it('is refused if the machine went on after the failure', async () => {
    const { instance } = await begin(
      createMachine({
        initial: 'a',
        states: {
          a: { invoke: { src: fromWorkflow(({ ctx }) => ctx.step('ship', fail)), onError: 'b' } },
          b: { invoke: { src: fromWorkflow(fail) } },
        },
      }),
    );
    await expect(instance.retry()).rejects.toThrow('the machine went on after the failure');
  });

  it('repeats neither a send nor a handled failure from before', async () => {
    const { work, mend } = outage();
    const { kit, instance, send, rest, output, names } = await run(
      async (ctx) => {
        await ctx.waitForEvent('go', 'GO');
        await ctx.step('optional', fail).catch(() => {});
        await ctx.send('tell', other, { type: 'NOTE' });
        return ctx.step('ship', () => work());
      },
      { machines },
    );
    await kit.instance('other', 'one').create();
    await send('GO');
    mend();
    await instance.retry();
    await rest(1);
    expect([await output(), names()]).toEqual(['ok', ['optional', 'ship', 'ship']]);
    expect((await kit.instance('other', 'one').get()).seq).toBe(2);
  });

  it.each([
    ['a send', afterFailing((ctx) => ctx.send('tell', other, { type: 'NOTE' })), /went on to the send/],
    [
      'another step',
      afterFailing((ctx) => ctx.step('apologise', () => {})),
      /went on to the task "apologise"/,
    ],
    [
      'an undo step',
      (ctx) => (ctx.compensate('undo', () => {}), ctx.step('ship', fail)),
      /an undo step has run/,
    ],
    [
      'a cancelled call',
      (ctx) => ctx.all([ctx.call('help', other), ctx.step('ship', fail)]),
      /cancelled the call "help"/,
    ],
    ['a failure of no task', fail, /no task has failed/],
  ])('is refused with the reason after %s, and changes nothing', async (_, work, reason) => {
    const { instance, view } = await run(work, { machines });
    const failed = await view();
    await expect(instance.retry()).rejects.toMatchObject({
      code: 'conflict',
      message: expect.stringMatching(reason),
    });
    expect(await view()).toEqual({ ...failed, status: 'error' });
  });

  it('does not take back an event that came after a handled failure', async () => {
    const { instance, rest, send, view } = await begin(
      createMachine({
        context: { notes: 0 },
        invoke: { src: fromStep(fail), onError: { actions: () => {} } },
        on: { NOTE: { actions: assign({ notes: 1 }) } },
      }),
      { executionTimeoutMs: DAY_MS },
    );
    await send('NOTE');
    await rest(DAY_MS);
    await expect(instance.retry()).rejects.toMatchObject({ code: 'conflict' });
    expect(await view()).toMatchObject({ status: 'error', context: { notes: 1 } });
  });

  it('names the task that failed, if it is given another', async () => {
    const { instance, history } = await run((ctx) => ctx.step('ship', fail));
    const { job } = (await history()).find(({ kind }) => kind === 'task');
    await expect(instance.retry({ job: 999 })).rejects.toThrow(`has the id ${job}, not 999`);
    expect((await instance.retry({ job })).status).toBe('active');
  });

  it('finishes or is refused, wherever historyLimit has cut', async () => {
    const outcomes = new Set();
    for (const historyLimit of [1, 2, 8]) {
      for (let steps = 3; steps < 7; steps++) {
        const { work, mend } = outage();
        const { instance, rest, view } = await run(
          async (ctx) => {
            for (let done = 0; done < steps; done++) await ctx.step('pack', () => {});
            return ctx.step('ship', () => work());
          },
          { historyLimit },
        );
        mend();
        const refusal = await instance.retry().then(
          () => {},
          ({ message }) => message,
        );
        await rest(1);
        const { status } = await view();
        outcomes.add(`${status} ${refusal?.match(/historyLimit has removed/) ?? refusal}`);
      }
    }
    expect(outcomes).toEqual(new Set(['done undefined', 'error historyLimit has removed']));
  });

  it('answers a caller that had yet to be told with the new ending, and one that had been told no more', async () => {
    const { work, mend } = outage();
    const watcher = fromWorkflow(({ ctx }) =>
      ctx.attach('watch', { machine: 'subject', id: 'one' }).catch(({ message }) => message),
    );
    const { kit, instance, send, rest } = await run(
      async (ctx) => (
        await ctx.waitForEvent('go', 'GO'),
        await ctx.step('ship', () => work()),
        ctx.waitForEvent('end', 'END')
      ),
      { machines: { watcher } },
    );
    const watchers = ['told', 'away'].map((id) => kit.instance('watcher', id));
    for (const each of watchers) await each.create();
    await rest();
    await watchers[1].pause();
    await send('GO');
    mend();
    const [answer] = (await instance.pending()).others.filter(({ kind }) => kind === 'send');
    expect((await instance.retry({ job: answer.id })).status).toBe('error');
    await rest();
    expect((await instance.retry()).status).toBe('active');
    await watchers[1].resume();
    await rest(1);
    await send('END');
    await rest(DAY_MS);
    expect((await Promise.all(watchers.map((each) => each.get()))).map(({ output }) => output)).toEqual([
      'down',
      { type: 'END' },
    ]);
  });

  it('asks again for the answer to an attach', async () => {
    const { work, mend } = outage();
    const slow = fromWorkflow(({ ctx }) => ctx.sleep('work', 1000).then(() => 'answer'));
    const { kit, instance, rest, output } = await run(
      async (ctx) => {
        const address = await ctx.start('start', { machine: 'slow' });
        return ctx.all([
          ctx.attach('watch', address),
          ctx.sleep('first', 10).then(() => ctx.step('ship', () => work())),
        ]);
      },
      { machines: { slow } },
    );
    await rest(2000);
    mend();
    await instance.retry();
    await rest(1);
    expect([await output(), kit.attempts().length]).toEqual([['answer', 'ok'], 2]);
  });
});
