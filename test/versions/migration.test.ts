import { describe, expect, it } from 'vitest';
import { assign, fromCallback, raise, sendTo, spawnChild } from 'xstate';
import { fromCallbackUrl, fromStep, fromWorkflow, migration } from 'durachart';
import {
  chart,
  deployed,
  end,
  flaky,
  flat,
  hangs,
  HOUR,
  napping,
  nested,
  POLL_MS,
  second,
} from './deployed.ts';

const count = assign({ count: ({ context }) => (context.count ?? 0) + 1 });

describe('what is pending comes through', () => {
  it('a timer, with its deadline, when an ancestor is renamed', async () => {
    const machine = (name, delay) => flat({ [name]: nested({ x: { after: { [delay]: 'y' } }, y: {} }) });
    const { kit, instance, wakeOn } = await deployed(machine('a', HOUR));
    const [{ id, dueAt }] = await kit.timers(instance);
    await kit.advance(1000);
    expect(await wakeOn(machine('b', 5), second({ states: { a: 'b' } }))).toMatchObject({
      value: { b: 'x' },
    });
    expect(await kit.timers(instance)).toMatchObject([{ id, dueAt, state: 'b.x' }]);
    await kit.advance(HOUR);
    expect((await instance.get()).value).toEqual({ b: 'y' });
  });

  it.each([
    ['backing off', flaky],
    ['cut off', fromStep(({ attempt }) => (attempt === 1 ? new Promise(() => {}) : 'paid'))],
  ])('a step that is %s, with its key, when its state and source are renamed', async (_, step) => {
    const machine = (name) =>
      flat({ [name]: { invoke: { src: name, onDone: 'end' } }, end }, { [name]: step });
    const { kit, instance, deploy } = await deployed(machine('pay'));
    deploy(machine('charge'), second({ states: { pay: 'charge' }, actors: { pay: 'charge' } }));
    expect(await kit.runUntilDone(instance)).toMatchObject({ status: 'done', version: '2' });
    const [{ idempotencyKey }] = kit.attempts();
    expect(kit.attempts()).toMatchObject([
      { name: 'pay', attempt: 1 },
      { name: 'charge', attempt: 2, idempotencyKey },
    ]);
  });

  it('a workflow, a callback and a delayed event inside a child, all renamed', async () => {
    const log = [];
    const machine = (to) => {
      const kid = flat(
        {
          [to('work')]: {
            entry: raise({ type: 'LATE' }, { delay: 2 * HOUR }),
            invoke: [
              { src: to('nap'), onDone: { actions: count } },
              { src: fromCallbackUrl(() => {}), onDone: { actions: count } },
            ],
            on: { LATE: 'end' },
          },
          end,
        },
        { [to('nap')]: napping(log) },
        { context: {}, output: ({ context }) => context },
      );
      const onDone = { target: 'end', actions: assign(({ event }) => event.output) };
      return flat({ a: { invoke: { src: to('kid'), onDone } }, end }, { [to('kid')]: kid }, { context: {} });
    };
    const { kit, instance, wakeOn } = await deployed(machine((name) => name));
    const [callback] = await kit.callbacks(instance);
    const kid = migration({
      states: { work: 'work2' },
      actors: { nap: 'nap2' },
      context: () => ({ count: 10 }),
    });
    await wakeOn(
      machine((name) => `${name}2`),
      second({ actors: { kid: 'kid2' }, children: { kid } }),
    );
    kit.restart();
    await kit.resolveCallback(callback);
    expect(await kit.runUntilDone(instance)).toMatchObject({ context: { count: 12 } });
    expect(log).toEqual(['reserve']);
  });

  it('a workflow that is undoing its work', async () => {
    const work = fromWorkflow(async ({ ctx }) => {
      ctx.compensate('release', ({ attempt }) => (attempt === 1 ? new Promise(() => {}) : undefined));
      await ctx.sleep('nap', HOUR);
    });
    const machine = (name) => flat({ [name]: { invoke: { src: work }, on: { OUT: 'z' } }, z: {} });
    const { kit, instance, deploy, wakeOn } = await deployed(machine('a'));
    await instance.send({ type: 'OUT' });
    await kit.runUntilIdle();
    expect((await wakeOn(machine('b'), second({}))).error.message).toContain('have no code to run');
    deploy(machine('b'), second({ states: { a: 'b' } }));
    await kit.advance(POLL_MS);
    expect(kit.attempts('release')).toHaveLength(2);
    expect((await instance.pending()).others).toEqual([]);
  });

  it('what a history state remembers', async () => {
    const machine = (a, y, back) =>
      flat({
        [a]: nested({ x: { on: { NEXT: y } }, [y]: {}, [back]: { type: 'history' } }, { on: { OUT: 'out' } }),
        out: { on: { BACK: `${a}.${back}` } },
      });
    const { instance, wakeOn } = await deployed(machine('a', 'y', 'h'), { events: ['NEXT', 'OUT'] });
    await wakeOn(machine('b', 'z', 'g'), second({ states: { a: 'b', 'a.y': 'b.z', 'a.h': 'b.g' } }));
    expect((await instance.send({ type: 'BACK' })).value).toEqual({ b: 'z' });
  });

  it('references to actors and rich values in the context', async () => {
    const actors = { kid: flat({ x: { on: { STOP: 'y' } }, y: end }) };
    const before = flat({ a: {} }, actors, {
      context: ({ spawn }) => ({ kid: spawn('kid', { id: 'kid' }) }),
    });
    const on = {
      GO: { actions: sendTo(({ context }) => context.all.get(1), { type: 'STOP' }) },
      'xstate.done.actor.kid': 'b',
    };
    const { kit, instance, wakeOn } = await deployed(before);
    await wakeOn(
      flat({ a: { on }, b: {} }, actors),
      second({ context: ({ context }) => ({ all: new Map([[1, context.kid]]) }) }),
    );
    kit.restart();
    expect((await instance.send({ type: 'GO' })).value).toBe('b');
  });

  it('a timer and a step that stay on a state which gains children', async () => {
    const own = { after: { [2 * HOUR]: 'z' }, invoke: { src: 'pay' } };
    const { kit, instance, wakeOn } = await deployed(flat({ a: own, z: {} }, { pay: flaky }));
    const { timers, tasks } = await instance.pending();
    await kit.advance(1000);
    await wakeOn(
      flat({ a: nested({ x: {}, y: {} }, own), z: {} }, { pay: flaky }),
      second({ states: { a: 'a.y' } }),
    );
    expect(await instance.pending()).toMatchObject({ view: { value: { a: 'y' } }, timers, tasks });
  });

  it('an overdue timer, with no request, once the migration is added', async () => {
    const machine = (name) => flat({ [name]: { after: { 1000: 'end' } }, end });
    const { kit, deploy, commits, turns } = await deployed(machine('a'));
    deploy(machine('b'), { version: '2' });
    await kit.advance(HOUR);
    deploy(machine('b'), second({ states: { a: 'b' } }));
    await kit.advance(POLL_MS);
    expect(commits).toHaveLength(3);
    expect(await turns('timer')).toMatchObject([{ status: 'done' }]);
  });

  it('nothing twice: what has fired or finished in a renamed state stays so', async () => {
    const machine = (name) => {
      const own = { after: { 1000: { actions: count } }, invoke: { src: 'pay', onDone: { actions: count } } };
      return flat(
        { [name]: nested({ x: end }, { ...own, onDone: { actions: count } }) },
        { pay: flaky },
        { context: {} },
      );
    };
    const { kit, instance, wakeOn } = await deployed(machine('a'));
    await kit.advance(HOUR);
    await wakeOn(machine('b'), second({ states: { a: 'b' } }));
    await kit.advance(2 * HOUR);
    expect(await instance.get()).toMatchObject({ version: '2', context: { count: 3 } });
  });
});

describe('a state that a migration enters', () => {
  const before = flat({ a: {} }, {}, { context: { n: 1 } });

  it('starts its timers and invokes, and runs no entry action', async () => {
    const started = [];
    const b = nested(
      {
        x: {
          entry: count,
          after: { wait: 'y' },
          invoke: {
            src: fromCallback(({ input }) => void started.push(input)),
            input: ({ context }) => context.n,
          },
        },
        y: {},
      },
      { entry: count, tags: ['busy'], invoke: [{ src: 'pay' }, { src: napping(started) }] },
    );
    const after = chart(
      nested({ b }),
      { pay: flaky },
      { delays: { wait: ({ context }) => context.n * 1000 } },
    );
    const { kit, instance, wakeOn } = await deployed(before);
    const view = await wakeOn(after, second({ states: { a: 'b' }, context: () => ({ n: 7 }) }));
    expect([view.value, view.context, view.tags]).toEqual([{ b: 'x' }, { n: 7 }, ['busy']]);
    expect(await kit.timers(instance, 'b.x')).toMatchObject([{ dueAt: kit.now + 7000 }]);
    expect(kit.attempts('pay')).toHaveLength(1);
    expect(started.toSorted()).toEqual([7, 'reserve']);
  });

  it('may be a new region, or the state that it is in if that is named', async () => {
    const after = flat({ a: { type: 'parallel', after: { 5: {} }, states: { x: { after: { 6: {} } } } } });
    for (const [states, timed] of [
      [{}, ['a.x']],
      [{ a: 'a' }, ['a', 'a.x']],
    ]) {
      const { kit, instance, wakeOn } = await deployed(before);
      await wakeOn(after, second({ states }));
      expect((await kit.timers(instance)).map(({ state }) => state)).toEqual(timed);
    }
  });

  it('is chosen by context, and takes its `always` transitions', async () => {
    const after = flat({ a: {}, b: { always: { target: 'c', actions: count } }, c: {} });
    const { wakeOn } = await deployed(before);
    const view = await wakeOn(after, second({ value: ({ context }) => (context.n === 1 ? 'b' : undefined) }));
    expect(view).toMatchObject({ seq: 2, value: 'c', context: { n: 1, count: 1 } });
  });

  it('ends the instance with its output if it is final, and undoes its workflows', async () => {
    const log = [];
    const machine = (states, config) =>
      flat(states, { work: napping(log) }, { entry: spawnChild('work'), ...config });
    const after = machine({ a: {}, z: { ...end, output: 5 } }, { output: ({ event }) => event.output + 1 });
    const { wakeOn } = await deployed(machine({ a: {} }));
    expect(await wakeOn(after, second({ states: { a: 'z' } }))).toMatchObject({ status: 'done', output: 6 });
    expect(log).toEqual(['reserve', 'release']);
  });

  it('raises the done events of a nested final state, a parallel state and a child machine', async () => {
    const parent = (kid) => flat({ a: { invoke: { src: 'kid', onDone: 'b' } }, b: {} }, { kid });
    const regions = (states) => flat({ p: { type: 'parallel', states, onDone: 'end' }, end });
    const from = regions({ one: nested({ x: {} }), two: nested({ y: end }) });
    for (const [kid, states] of [
      [regions({ one: nested({ x: end }), two: nested({ y: end }) }), {}],
      [regions({ two: nested({ y: end }) }), { 'p.one.x': 'p.two.y' }],
      [flat({ x: {}, end }), { 'p.one.x': 'end', 'p.two.y': 'end' }],
    ]) {
      const { wakeOn } = await deployed(parent(from));
      expect(await wakeOn(parent(kid), second({ children: { kid: { states } } }))).toMatchObject({
        value: 'b',
      });
    }
  });
});

describe('cancel', () => {
  it('ends timers by state, by delay, by id and by type', async () => {
    const entry = [raise({ type: 'X' }, { id: 'named', delay: 9 }), raise({ type: 'Y' }, { delay: 9 })];
    const before = flat({ a: nested({ x: { entry, after: { 1: {}, 2: {} } } }, { after: { 3: {} } }) });
    const { kit, instance, wakeOn } = await deployed(before);
    const timers = ['a', { state: 'a.x', delay: 1 }, 'named', 'Y'];
    await wakeOn(flat({ a: nested({ x: { after: { 7: {} } } }) }), second({ cancel: { timers } }));
    expect(await kit.timers(instance)).toMatchObject([{ state: 'a.x', dueAt: kit.now + 2 }]);
  });

  it('starts a changed workflow afresh, with new keys, if its state is named too', async () => {
    const machine = (nap) =>
      flat({ a: { invoke: { src: 'work', onDone: 'b' } }, b: end }, { work: napping([], nap) });
    const { kit, instance, deploy } = await deployed(machine('nap'));
    deploy(machine('doze'), second({ states: { a: 'a' }, cancel: { actors: ['work'], undo: false } }));
    expect(await kit.runUntilDone(instance)).toMatchObject({ status: 'done' });
    expect(new Set(kit.attempts('reserve').map(({ idempotencyKey }) => idempotencyKey)).size).toBe(2);
  });

  it('starts a timer afresh if its state is named too', async () => {
    const machine = (delay) => flat({ a: { after: { [delay]: {} } } });
    const { kit, instance, wakeOn } = await deployed(machine(HOUR));
    await wakeOn(machine(5), second({ states: { a: 'a' }, cancel: () => ({ timers: ['a'] }) }));
    expect(await kit.timers(instance)).toMatchObject([{ dueAt: kit.now + 5 }]);
  });

  it.each([
    [true, ['reserve', 'release']],
    [false, ['reserve']],
  ])('ends an actor with all below it (undo: %s)', async (undo, expected) => {
    const log = [];
    const kid = flat({ x: { after: { 9: {} }, invoke: [{ src: hangs }, { src: napping(log) }] } });
    const { kit, instance, wakeOn } = await deployed(flat({ a: { invoke: { src: 'kid' } } }, { kid }));
    await wakeOn(flat({ a: {} }, undo ? { kid } : {}), second({ cancel: { actors: ['kid'], undo } }));
    expect(await instance.pending()).toMatchObject({
      view: { version: '2' },
      timers: [],
      tasks: [],
      others: [],
    });
    expect(log).toEqual(expected);
    expect(kit.attempts().filter(({ attempt }) => attempt > 1)).toEqual([]);
  });
});
