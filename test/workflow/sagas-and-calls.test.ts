import {
  CancelledError,
  fromCall,
  fromCallbackUrl,
  fromSchedule,
  fromWorkflow,
  sendToInstance,
  TerminalError,
} from 'durachart';
import { describe, expect, it } from 'vitest';
import { assign, createMachine, setup } from 'xstate';
import { DAY_MS, MINUTE_MS, never, start } from '../engine/start.ts';

const names = (kit) => kit.attempts().map(({ name }) => name);
const inbox = createMachine({
  context: { got: [] },
  on: { N: { actions: assign({ got: ({ context, event }) => [...context.got, event.n] }) } },
});

describe('undo steps', () => {
  const saga = (last) =>
    fromWorkflow(async ({ ctx }) => {
      ctx.compensate('undo a', () => {});
      await ctx.child('inner', (child) =>
        child.compensate('undo b', ({ attempt }) => attempt > 1 || never()),
      );
      ctx.compensate('undo c', () => Promise.reject(new TerminalError('cannot')));
      return last(ctx);
    });

  it('run in reverse on failure, past one that fails and a crash, before the failure is seen', async () => {
    const { kit, instance } = await start(saga(() => Promise.reject(new RangeError('no seats'))));
    expect((await instance.get()).status).toBe('active');
    kit.restart();
    expect((await kit.runUntilDone(instance)).error).toEqual(new RangeError('no seats'));
    expect(names(kit)).toEqual(['undo c', 'undo b', 'undo b', 'undo a']);
  });

  it('run when the invoking state is left, though the instance ends and crashes', async () => {
    const seen = [];
    const stubborn = async (ctx) => {
      for (;;) await ctx.step('work', never).catch((error) => seen.push(error));
    };
    const { kit, instance } = await start(
      createMachine({
        initial: 'a',
        states: { a: { invoke: { src: saga(stubborn) }, on: { LEAVE: 'b' } }, b: { type: 'final' } },
      }),
      { retentionMs: 0 },
    );
    expect((await instance.send({ type: 'LEAVE' })).status).toBe('done');
    await kit.advance(10);
    kit.restart();
    await kit.advance(MINUTE_MS);
    expect(names(kit)).toEqual(['work', 'undo c', 'undo b', 'undo b', 'undo a']);
    expect(seen[0]).toBeInstanceOf(CancelledError);
    await expect(instance.get()).rejects.toMatchObject({ code: 'instance_not_found' });
  });

  it('do not run after a success', async () => {
    const { kit, instance } = await start(saga(() => 'fine'));
    expect([(await instance.get()).output, names(kit)]).toEqual(['fine', []]);
  });
});

describe('other instances', () => {
  const doubler = fromWorkflow(async ({ ctx, input }) => {
    ctx.compensate('undo', () => {});
    await ctx.sleep('think', MINUTE_MS);
    if (input < 0) throw new RangeError('negative');
    return input * 2;
  });
  const run = (work) =>
    start(
      fromWorkflow(({ ctx }) => work(ctx)),
      { machines: { doubler, inbox } },
    );

  it('are called, or started and attached to later, and their failures are thrown', async () => {
    const { kit, instance } = await run(async (ctx) => {
      const started = await ctx.start('early', { machine: 'doubler', input: 1 });
      const called = await ctx.call('now', { machine: 'doubler', id: 'named', input: 2 });
      await ctx.sleep('nap', DAY_MS);
      const failures = await ctx.allSettled([
        ctx.call('bad', { machine: 'doubler', input: -1 }),
        ctx.call('taken', { machine: 'doubler', id: 'named', input: 3 }),
        ctx.attach('nobody', { machine: 'doubler', id: 'nobody' }),
        ctx.call('nothing', { machine: 'unknown' }),
      ]);
      return [
        called,
        await ctx.attach('late', started),
        failures.map(({ reason }) => reason.code ?? reason.name),
      ];
    });
    kit.restart();
    expect((await kit.runUntilDone(instance)).output).toEqual([
      4,
      2,
      ['RangeError', 'instance_exists', 'instance_not_found', 'machine_not_found'],
    ]);
  });

  it('are cancelled with their caller if called, and not if started', async () => {
    const { kit, instance } = await run(async (ctx) => {
      await ctx.start('free', { machine: 'doubler', id: 'started', input: 1 });
      await ctx.call('bound', { machine: 'doubler', id: 'called', input: 1 });
    });
    await instance.cancel();
    kit.restart();
    await kit.advance(2 * MINUTE_MS);
    const statuses = await Promise.all(
      ['started', 'called'].map(async (id) => (await kit.instance('doubler', id).get()).status),
    );
    expect([statuses, names(kit)]).toEqual([['done', 'stopped'], ['undo']]);
  });

  it('is not cancelled by a caller that failed to create it', async () => {
    const { kit, instance } = await run(async (ctx) => {
      await ctx.waitForEvent('go', 'GO');
      void ctx.call('clash', { machine: 'doubler', id: 'theirs', input: 2 });
    });
    const theirs = kit.instance('doubler', 'theirs');
    await theirs.create({ input: 1 });
    await instance.send({ type: 'GO' });
    expect((await kit.runUntilDone(theirs)).status).toBe('done');
  });

  it.each(['cancel', 'delete'])('tell their caller when an operator ends them by %s', async (action) => {
    const { kit, instance } = await run((ctx) =>
      ctx.call('call', { machine: 'doubler', id: 'called', input: 1 }),
    );
    await kit.instance('doubler', 'called')[action]();
    expect((await kit.runUntilDone(instance)).error).toBeInstanceOf(CancelledError);
  });

  it('get sends once and in order, through a pause, restarts, a refusal and the ending of the sender', async () => {
    const to = { machine: 'inbox', id: 'box' };
    const { kit, instance, history } = await run(async (ctx) => {
      await ctx.waitForEvent('go', 'GO');
      await ctx.send('later', to, { type: 'N', n: 4 }, { delayMs: DAY_MS });
      await ctx.send('first', to, { type: 'N', n: 1 });
      await ctx.send('unknown', to, { type: 'UNKNOWN' });
      await ctx.send('refused', { ...to, id: 'nobody' }, { type: 'UNKNOWN' });
      for (const n of [2, 3]) void ctx.send('not awaited', to, { type: 'N', n });
    });
    const box = kit.instance('inbox', 'box');
    await box.create();
    await box.pause();
    await instance.send({ type: 'GO' });
    await kit.advance(MINUTE_MS);
    await box.resume();
    kit.restart();
    await kit.advance(10 * MINUTE_MS);
    expect((await box.get()).context.got).toEqual([1, 2, 3]);
    await kit.advance(DAY_MS);
    expect((await box.get()).context.got).toEqual([1, 2, 3, 4]);
    expect(
      (await history()).filter(
        ({ error }) => error?.code === 'instance_not_found' || error?.code === 'event_not_accepted',
      ),
    ).toMatchObject([{ name: 'UNKNOWN', error: { code: 'instance_not_found' } }]);
    expect((await box.history()).entries.flatMap(({ dropped = [] }) => dropped)).toMatchObject([
      { type: 'UNKNOWN' },
    ]);
  });

  it('serve plain machines too, as actors and an action', async () => {
    const keep = assign({ n: ({ event }) => event.output });
    const machine = setup({
      actors: { ask: fromCallbackUrl(() => {}), double: fromCall('doubler') },
      actions: { sendToInstance },
    }).createMachine({
      context: {},
      initial: 'asking',
      states: {
        asking: { invoke: { src: 'ask', onDone: { target: 'doubling', actions: keep } } },
        doubling: {
          invoke: {
            src: 'double',
            input: ({ context }) => ({ input: context.n }),
            onDone: { target: 'told', actions: keep },
          },
        },
        told: {
          type: 'final',
          entry: {
            type: 'sendToInstance',
            params: ({ context }) => ({ machine: 'inbox', id: 'box', event: { type: 'N', n: context.n } }),
          },
        },
      },
    });
    const { kit, instance } = await start(machine, { machines: { doubler, inbox } });
    await kit.instance('inbox', 'box').create();
    await expect(instance.send({ type: 'STRAY' })).rejects.toMatchObject({ code: 'event_not_accepted' });
    await kit.resolveCallback((await kit.callbacks(instance))[0], 21);
    await kit.runUntilDone(instance);
    expect((await kit.instance('inbox', 'box').get()).context.got).toEqual([42]);
  });
});

describe('a schedule', () => {
  const ticking = (schedule) =>
    start(
      createMachine({
        context: { ticks: [] },
        initial: 'on',
        states: { on: { invoke: { src: fromSchedule(schedule) }, on: { OFF: 'off' } }, off: {} },
        on: {
          TICK: {
            actions: assign({
              ticks: ({ context, event }) => [...context.ticks, new Date(event.scheduledAt).toISOString()],
            }),
          },
        },
      }),
    );

  it('follows cron in a time zone across the change to summer time', async () => {
    const { kit, instance } = await ticking({ cron: '0 9 28-29 3 *', timeZone: 'Europe/Rome' });
    kit.restart();
    await kit.advance(100 * DAY_MS);
    expect((await instance.get()).context.ticks).toEqual([
      '2026-03-28T08:00:00.000Z',
      '2026-03-29T07:00:00.000Z',
    ]);
  });

  it('does not drift, makes one event of those it missed, and stops with its state', async () => {
    const { kit, instance } = await ticking({ everyMs: MINUTE_MS });
    await instance.pause();
    await kit.advance(3.5 * MINUTE_MS);
    await instance.resume();
    await kit.advance(MINUTE_MS);
    await instance.send({ type: 'OFF' });
    await kit.advance(DAY_MS);
    expect((await instance.get()).context.ticks).toEqual([
      '2026-01-01T00:01:00.000Z',
      '2026-01-01T00:04:00.000Z',
    ]);
  });

  it.each([{ cron: 'often' }, { cron: '* * * * *', timeZone: 'Mars/Olympus' }, { everyMs: 0 }])(
    'refuses %o when it is defined',
    (schedule) => {
      expect(() => fromSchedule(schedule)).toThrow(/cron|timezone/i);
    },
  );
});
