import { describe, expect, it, vi } from 'vitest';
import {
  assign,
  createMachine,
  emit,
  fromCallback,
  fromEventObservable,
  fromObservable,
  fromPromise,
  fromTransition,
  raise,
  sendParent,
  sendTo,
  setup,
  spawnChild,
  stopChild,
} from 'xstate';
import { start } from './start.ts';

const hear = {
  actions: assign({
    heard: ({ context, event }) => [...context.heard, event.value ?? event.snapshot?.context],
  }),
};

function source() {
  const observers = new Set();
  const subscribe = (observer) => (
    observers.add(observer),
    { unsubscribe: () => observers.delete(observer) }
  );
  return { observers, subscribe, each: (call) => [...observers].forEach(call) };
}

describe('callbacks and observables', () => {
  it('start anew on each wake, hear events after the commit, and have what they send committed', async () => {
    const started = vi.fn();
    const doubler = fromCallback(({ receive, sendBack }) => {
      started();
      receive(({ value }) => sendBack({ type: 'HEARD', value: value * 2 }));
    });
    const { kit, instance, history } = await start(
      createMachine({
        context: { heard: [] },
        invoke: { id: 'doubler', src: doubler },
        on: { HEARD: hear, SAY: { actions: sendTo('doubler', ({ event }) => event) } },
      }),
    );
    await instance.send({ type: 'SAY', value: 1 });
    await kit.runUntilIdle();
    kit.restart();
    await instance.send({ type: 'SAY', value: 2 });
    await kit.runUntilIdle();
    expect((await instance.get()).context.heard).toEqual([2, 4]);
    expect((await history()).map(({ kind }) => kind)).toEqual([
      'create',
      'event',
      'message',
      'event',
      'message',
    ]);
    expect(started).toHaveBeenCalledTimes(2);
  });

  it('hear nothing from a turn that rolls back, and hear the last turn of all before they are disposed of', async () => {
    const log = [];
    const listener = fromCallback(
      ({ receive }) => (receive(({ type }) => log.push(type)), () => log.push('disposed')),
    );
    const forward = sendTo('listener', ({ event }) => event);
    const { kit, instance } = await start(
      createMachine({
        invoke: { id: 'listener', src: listener },
        initial: 'on',
        states: {
          on: {
            on: {
              BAD: { actions: [forward, raise({ type: 'THROW' })] },
              THROW: { actions: () => JSON.parse('{') },
              LAST: { target: 'off', actions: forward },
            },
          },
          off: { type: 'final' },
        },
      }),
    );
    await expect(instance.send({ type: 'BAD' })).rejects.toMatchObject({ code: 'machine_threw' });
    await instance.send({ type: 'LAST' });
    await kit.runUntilIdle();
    expect(log).toEqual(['disposed', 'LAST', 'disposed']);
  });

  it("fail into their parent's onError", async () => {
    const { instance } = await start(
      createMachine({
        initial: 'a',
        states: { a: { invoke: { src: fromCallback(() => JSON.parse('{')), onError: 'b' } }, b: {} },
      }),
    );
    expect(await instance.get()).toMatchObject({ status: 'active', value: 'b' });
  });

  it('keep their last value across a wake, without telling the parent again', async () => {
    const [values, events] = [source(), source()];
    const { kit, instance } = await start(
      createMachine({
        context: { heard: [] },
        initial: 'a',
        on: { HEARD: hear },
        invoke: { src: fromEventObservable(() => events) },
        states: {
          a: { invoke: { src: fromObservable(() => values), onSnapshot: hear, onDone: 'b' } },
          b: { type: 'final' },
        },
      }),
    );
    values.each(({ next }) => next(1));
    kit.restart();
    await instance.get();
    await kit.runUntilIdle();
    events.each(({ next }) => next({ type: 'HEARD', value: 2 }));
    values.each(({ complete }) => complete());
    await kit.runUntilIdle();
    expect(await instance.get()).toMatchObject({ status: 'done', context: { heard: [undefined, 1, 2] } });
    expect([values.observers.size, events.observers.size]).toEqual([0, 0]);
  });
});

describe('references to actors', () => {
  const child = createMachine({
    context: ({ input }) => input,
    on: {
      PING: {
        actions: sendTo(
          ({ context }) => context.refs.get('parent'),
          { type: 'HEARD', value: 'pong' },
          { delay: 10 },
        ),
      },
    },
  });
  const parent = setup({ actors: { child } }).createMachine({
    context: ({ spawn, self }) => ({
      heard: [],
      child: spawn('child', { input: { refs: new Map([['parent', self]]) } }),
    }),
    on: {
      HEARD: hear,
      PING: { actions: sendTo(({ context }) => context.child, { type: 'PING' }) },
      STOP: { actions: stopChild(({ context }) => context.child) },
    },
  });

  it('work after a wake, up or down, wherever in the context they are', async () => {
    const { kit, instance } = await start(parent);
    kit.restart();
    await instance.send({ type: 'PING' });
    kit.restart();
    await kit.advance(10);
    expect((await instance.get()).context).toEqual({ heard: ['pong'], child: { id: 'x:2' } });
  });

  it('to an actor that has stopped take events and do nothing', async () => {
    const { kit, instance } = await start(parent);
    await instance.send({ type: 'STOP' });
    kit.restart();
    await instance.send({ type: 'PING' });
    await instance.send({ type: 'STOP' });
    await kit.advance(10);
    expect(await instance.get()).toMatchObject({ status: 'active', context: { heard: [] } });
  });
});

it('stops a child whose id a new child has taken', async () => {
  const late = createMachine({ after: { 10: { actions: sendParent({ type: 'HEARD', value: 'late' }) } } });
  const spawn = spawnChild('late', { id: 'same' });
  const { kit, instance } = await start(
    setup({ actors: { late } }).createMachine({
      context: { heard: [] },
      entry: spawn,
      on: { HEARD: hear, AGAIN: { actions: spawn } },
    }),
  );
  await instance.send({ type: 'AGAIN' });
  expect(await kit.timers(instance)).toHaveLength(1);
});

it('journals emitted events, and hands them to the hook after the commit only', async () => {
  const onEmit = vi.fn();
  const { kit, instance, history } = await start(
    createMachine({
      context: {},
      on: {
        GOOD: { actions: emit({ type: 'good' }) },
        BAD: { actions: [emit({ type: 'bad' }), assign({ run: () => () => {} })] },
      },
    }),
    { onEmit },
  );
  await expect(instance.send({ type: 'BAD' })).rejects.toMatchObject({ code: 'not_storable' });
  await instance.send({ type: 'GOOD' });
  await kit.runUntilIdle();
  expect(onEmit.mock.calls).toEqual([
    [{ type: 'good' }, expect.objectContaining({ machine: 'subject', id: 'one' })],
  ]);
  expect((await history())[1].emitted).toEqual([{ type: 'good' }]);
});

it('runs transition logic and promises as the root', async () => {
  const sum = await start(
    fromTransition(
      (total, { amount }) => total + amount,
      ({ input }) => input,
    ),
    { input: 1 },
  );
  sum.kit.restart();
  expect(await sum.instance.send({ type: 'ADD', amount: 2 })).toMatchObject({ context: 3, value: null });
  const promise = await start(
    fromPromise(async ({ input }) => new Date(input)),
    { input: 7 },
  );
  expect(await promise.instance.get()).toMatchObject({ status: 'done', output: new Date(7) });
});

it('ends with the error of a promise that nothing handles', async () => {
  const { instance } = await start(
    createMachine({ invoke: { src: fromPromise(() => Promise.reject(new RangeError('far'))) } }),
  );
  expect(await instance.get()).toMatchObject({ status: 'error', error: new RangeError('far') });
});

describe("a promise's outcome", () => {
  class Declined extends Error {}
  const invoking = (work, handlers) =>
    start(
      createMachine({
        context: {},
        initial: 'a',
        states: { a: { invoke: { src: fromPromise(work), ...handlers } }, good: {}, bad: {} },
      }),
    );

  it('reaches the machine in its own class, though it could not be stored', async () => {
    const guard = ({ event }) => event.output?.ok || event.error instanceof Declined;
    const handlers = { onDone: { guard, target: 'good' }, onError: [{ guard, target: 'good' }, 'bad'] };
    for (const work of [async () => new Response(), () => Promise.reject(new Declined())]) {
      expect((await (await invoking(work, handlers)).instance.get()).value).toBe('good');
    }
  });

  it('fails the task if the machine keeps it and it cannot be stored', async () => {
    const keep = assign({ kept: ({ event }) => event.output ?? event.error.message });
    const { instance } = await invoking(async () => new Response(), {
      onDone: { target: 'good', actions: keep },
      onError: { target: 'bad', actions: keep },
    });
    expect(await instance.get()).toMatchObject({
      value: 'bad',
      context: { kept: expect.stringContaining('it is a Response') },
    });
  });
});
