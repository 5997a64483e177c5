import { fromStep } from 'durachart';
import { describe, expect, it, vi } from 'vitest';
import { assign, createMachine, fromPromise, fromTransition, sendTo, setup, spawnChild } from 'xstate';
import { eventually, gate, subject } from './subject.ts';

const HOUR_MS = 3_600_000;
const never = () => new Promise(() => {});
const echo = createMachine({
  on: {
    PING: {
      actions: sendTo(
        ({ system }) => system.get('root') ?? '#_parent',
        ({ self }) => ({ type: 'PONG', from: self.id }),
      ),
    },
  },
});
const collectPongs = {
  PONG: { actions: assign({ pongs: ({ context, event }) => [...context.pongs, event.from] }) },
};

describe('after a restart', () => {
  it('an after fires once, at its original deadline, with no request', async () => {
    const fired = vi.fn(() => Date.now());
    const instance = subject(
      createMachine({
        initial: 'a',
        states: { a: { after: { 1500: { target: 'b', actions: fired } } }, b: {} },
      }),
    );
    await instance.create();
    const [created] = (await instance.history()).entries;
    await instance.evict();
    expect(await instance.alarm()).toBeOneOf([created.at + 1500, null]);
    await eventually(() => expect(fired).toHaveBeenCalled());
    await instance.evict();
    expect((await instance.history()).entries.map(({ kind, value }) => [kind, value])).toEqual([
      ['create', 'a'],
      ['timer', 'b'],
    ]);
    expect(fired).toHaveBeenCalledOnce();
    expect(fired.mock.results[0].value).toBeGreaterThanOrEqual(created.at + 1500);
  });

  it("the first visit's timer does not count for the second", async () => {
    const machine = setup({ delays: { wait: ({ event }) => event.delayMs } }).createMachine({
      initial: 'out',
      states: {
        out: { on: { IN: 'in' } },
        in: { on: { AGAIN: { target: 'in', reenter: true } }, after: { wait: 'late' } },
        late: {},
      },
    });
    const instance = subject(machine);
    await instance.create();
    await instance.send({ type: 'IN', delayMs: 3000 });
    await instance.evict();
    await instance.send({ type: 'AGAIN', delayMs: HOUR_MS });
    await instance.evict();
    // The first visit's alarm rings, finds nothing, and is set for the second's.
    await eventually(async () => expect(await instance.alarm()).toBeGreaterThan(Date.now() + HOUR_MS / 2));
    expect(await instance.get()).toMatchObject({ value: 'in', seq: 3 });
  });

  it("the first visit's promise is aborted, and its result dropped", async () => {
    const gates = [gate(), gate()];
    const visits = [];
    const work = fromPromise(async ({ signal }) => {
      const visit = visits.push({ signal }) - 1;
      await gates[visit].passed();
      visits[visit].aborted = signal.aborted;
      return visit;
    });
    const instance = subject(
      createMachine({
        context: {},
        initial: 'in',
        states: {
          in: {
            on: { AGAIN: { target: 'in', reenter: true } },
            invoke: {
              src: work,
              onDone: { target: 'out', actions: assign({ won: ({ event }) => event.output }) },
            },
          },
          out: { type: 'final' },
        },
      }),
    );
    await instance.create();
    await eventually(() => expect(visits).toHaveLength(1));
    await instance.send({ type: 'AGAIN' });
    await eventually(() => expect(visits).toHaveLength(2));
    gates[0].open();
    await eventually(() => expect(visits[0].aborted).toBe(true));
    expect((await instance.get()).value).toBe('in');
    gates[1].open();
    expect((await instance.waitFor('done')).context).toEqual({ won: 1 });
  });

  it.each(['shallow', 'deep'])('a %s history state remembers', async (history) => {
    const instance = subject(
      createMachine({
        initial: 'on',
        states: {
          on: {
            initial: 'one',
            on: { OFF: 'off' },
            states: {
              one: { on: { NEXT: 'two.y' } },
              two: { initial: 'x', states: { x: {}, y: {} } },
              back: { type: 'history', history },
            },
          },
          off: { on: { ON: 'on.back' } },
        },
      }),
    );
    await instance.create();
    await instance.send({ type: 'NEXT' });
    await instance.send({ type: 'OFF' });
    await instance.evict();
    expect((await instance.send({ type: 'ON' })).value).toEqual({
      on: { two: history === 'deep' ? 'y' : 'x' },
    });
  });

  it('system.get finds a spawned child', async () => {
    const instance = subject(
      setup({ actors: { echo } }).createMachine({
        context: { pongs: [] },
        entry: spawnChild('echo', { id: 'child', systemId: 'known' }),
        on: {
          ...collectPongs,
          ASK: { actions: sendTo(({ system }) => system.get('known'), { type: 'PING' }) },
        },
      }),
    );
    await instance.create();
    await instance.evict();
    expect((await instance.send({ type: 'ASK' })).context.pongs).toEqual(['child']);
  });

  it('inline logic works if setup names it, and is otherwise refused with advice', async () => {
    const instance = subject(
      setup({ actors: { echo } }).createMachine({
        context: { pongs: [] },
        on: {
          ...collectPongs,
          NAMELESS: { actions: spawnChild(fromTransition((state) => state, 0)) },
          NAMED: { actions: spawnChild(echo, { id: 'child' }) },
          ASK: { actions: sendTo('child', { type: 'PING' }) },
        },
      }),
    );
    await instance.create();
    await expect(instance.send({ type: 'NAMELESS' })).rejects.toMatchObject({
      code: 'not_storable',
      message: expect.stringContaining('setup({ actors })'),
    });
    await instance.send({ type: 'NAMED' });
    await instance.evict();
    expect(await instance.send({ type: 'ASK' })).toMatchObject({ seq: 3, context: { pongs: ['child'] } });
  });

  it.each([
    ['spawn', assign(({ spawn }) => (spawn('echo'), {}))],
    ['spawnChild', spawnChild('echo')],
  ])('children from %s with no id all live', async (_, action) => {
    const askAll = ({ self }) =>
      Object.values(self.getSnapshot().children).forEach((child) => child.send({ type: 'PING' }));
    const instance = subject(
      setup({ actors: { echo } }).createMachine({
        context: { pongs: [] },
        entry: [action, action],
        on: { ...collectPongs, MORE: { actions: [action, action] }, ASK: { actions: askAll } },
      }),
    );
    await instance.create();
    await instance.evict();
    await instance.send({ type: 'MORE' });
    await instance.evict();
    // The ids are the instance's own count, whatever the process has counted.
    expect((await instance.send({ type: 'ASK' })).context.pongs.sort()).toEqual(['x:2', 'x:3', 'x:4', 'x:5']);
  });

  it('an invoke that was cut off runs again by the alarm, with the same key and no entry action', async () => {
    const entry = vi.fn();
    const keys = [];
    const work = fromStep(({ idempotencyKey }) => (keys.push(idempotencyKey) === 1 ? never() : 'ok'));
    const instance = subject(
      createMachine({
        initial: 'a',
        states: { a: { entry, invoke: { src: work, onDone: 'b' } }, b: { type: 'final' } },
      }),
    );
    await instance.create();
    await eventually(() => expect(keys).toHaveLength(1));
    await instance.crash();
    await eventually(() => expect(keys).toHaveLength(2));
    await instance.waitFor('done');
    expect(keys).toEqual([keys[0], keys[0]]);
    expect(entry).toHaveBeenCalledOnce();
  });

  it('a pending promise is not started again by an event, nor by a turn that rolls back', async () => {
    const done = gate();
    const work = vi.fn(() => done.passed());
    const instance = subject(
      createMachine({
        initial: 'a',
        on: { NUDGE: { actions: () => {} }, THROW: { actions: () => JSON.parse('{') } },
        states: { a: { invoke: { src: fromPromise(work), onDone: 'b' } }, b: { type: 'final' } },
      }),
    );
    await instance.create();
    await instance.send({ type: 'NUDGE' });
    await expect(instance.send({ type: 'THROW' })).rejects.toMatchObject({ code: 'machine_threw' });
    await instance.send({ type: 'NUDGE' });
    done.open();
    await instance.waitFor('done');
    expect(work).toHaveBeenCalledOnce();
  });

  it.each([
    ['state', 'renamed', 'echo', 'The state "waiting" no longer exists'],
    ['actor source', 'waiting', 'renamed', 'The actor source "echo" no longer exists'],
  ])('code that renames a %s pauses the instance and touches nothing', async (_, state, source, cause) => {
    const version = (name, src) =>
      setup({ actors: { [src]: echo } }).createMachine({
        entry: spawnChild(src, { id: 'child' }),
        initial: name,
        states: { [name]: { on: { GO: 'end' } }, end: {} },
      });
    const instance = subject(version('waiting', 'echo'));
    await instance.create();
    const before = await instance.stored();
    await instance.deploy(version(state, source));
    expect(await instance.get()).toMatchObject({
      status: 'paused',
      value: 'waiting',
      error: { message: expect.stringContaining(cause) },
    });
    await expect(instance.send({ type: 'GO' })).rejects.toMatchObject({ code: 'instance_paused' });
    expect(await instance.stored()).toEqual(before);
    await instance.deploy(version('waiting', 'echo'));
    expect(await instance.send({ type: 'GO' })).toMatchObject({ status: 'active', value: 'end', seq: 2 });
  });

  it('rich values, and cycles, come back as they were', async () => {
    const make = () => {
      const cycle = { name: 'loop' };
      cycle.self = cycle;
      return {
        cycle,
        date: new Date(5),
        map: new Map([[1, new Set([2n])]]),
        nothing: undefined,
        bytes: new Uint8Array([0, 255]),
        error: Object.assign(new RangeError('far', { cause: new Error('why') }), { code: 7 }),
        half: '\ud83d',
        lookalike: { xstate$$type: 1, id: 'not an actor' },
      };
    };
    const instance = subject(createMachine({ context: ({ input }) => input }));
    await instance.create({ input: make() });
    await instance.evict();
    const { context } = await instance.get();
    expect(context).toStrictEqual(make());
    expect(context.cycle.self).toBe(context.cycle);
    expect(context.error).toBeInstanceOf(RangeError);
  });

  it('what cannot be stored is refused with its path', async () => {
    const instance = subject(
      createMachine({ context: {}, on: { KEEP: { actions: assign({ items: () => [{ run: () => {} }] }) } } }),
    );
    await instance.create();
    await expect(instance.send({ type: 'KEEP' })).rejects.toMatchObject({
      code: 'not_storable',
      message: expect.stringContaining('context.items[0].run'),
    });
    expect(await instance.get()).toMatchObject({ seq: 1, context: {} });
  });

  it('an instance that has ended refuses events, and is not made anew', async () => {
    const instance = subject(
      createMachine({ initial: 'a', on: { GO: '.b' }, states: { a: {}, b: { type: 'final' } } }),
    );
    await instance.create();
    await instance.send({ type: 'GO' });
    await instance.evict();
    const before = await instance.stored();
    await expect(instance.send({ type: 'GO' })).rejects.toMatchObject({ code: 'instance_ended' });
    expect(await instance.create()).toMatchObject({ status: 'done', seq: 2 });
    await expect(instance.create({ input: 1 })).rejects.toMatchObject({ code: 'instance_exists' });
    expect(await instance.stored()).toEqual(before);
  });
});
