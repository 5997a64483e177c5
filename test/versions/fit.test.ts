import { describe, expect, it } from 'vitest';
import { assign, fromCallback, spawnChild } from 'xstate';
import { checkUpgrade, describeMachine } from 'durachart/testing';
import { chart, deployed, end, flaky, flat, HOUR, napping, nested, POLL_MS, regions } from './deployed.ts';

const invoking = (actors, invoke = { src: Object.keys(actors)[0] }) => flat({ a: { invoke } }, actors);
const spawning = (actors) =>
  flat({ a: { entry: spawnChild(Object.keys(actors)[0], { id: 'kid' }) } }, actors);
const remembering = (states, history = 'back', type = nested) =>
  flat({
    a: type({ ...states, [history]: { type: 'history', history: 'deep' } }, { on: { OUT: 'b' } }),
    b: {},
  });

const misfits = {
  'a renamed state': [flat({ a: {} }), flat({ b: {} }), 'The state "a" no longer exists'],
  'a removed nested state': [
    flat({ a: nested({ x: nested({ p: {}, q: {} }) }) }),
    flat({ a: nested({ x: nested({ q: {} }) }) }),
    'The state "a.x.p" no longer exists',
  ],
  'atomic to compound': [flat({ a: {} }), flat({ a: nested({ x: {} }) }), 'The state "a.x" is new'],
  'compound to atomic': [flat({ a: nested({ x: {} }) }), flat({ a: {} }), '"a.x" no longer exists'],
  'compound to parallel': [
    flat({ a: nested({ x: {}, y: {} }) }),
    flat({ a: regions({ x: {}, y: {} }) }),
    '"a.y" is a new region',
  ],
  'parallel to compound': [
    flat({ a: regions({ x: {}, y: {} }) }),
    flat({ a: nested({ x: {}, y: {} }) }),
    '"a" is no longer parallel',
  ],
  'a new region': [chart(regions({ x: {} })), chart(regions({ x: {}, y: {} })), '"y" is a new region'],
  'a state that became final': [flat({ a: {} }), flat({ a: end }), '"a" has become final'],
  'a nested state that became final': [
    flat({ a: nested({ x: {} }), b: {} }),
    flat({ a: nested({ x: end }, { onDone: 'b' }), b: {} }),
    '"a.x" has become final',
  ],
  'a state that became a history state': [
    flat({ a: nested({ x: {}, y: {} }) }),
    flat({ a: nested({ y: {}, x: { type: 'history' } }) }),
    '"a.x" no longer exists',
  ],
  'a renamed invoked source': [invoking({ pay: flaky }), invoking({ charge: flaky }), 'actor source "pay"'],
  'a removed invoke': [invoking({ pay: flaky }), flat({ a: {} }, { pay: flaky }), 'no longer invokes'],
  'one of two invokes of a source removed': [
    invoking({ pay: flaky }, [{ src: 'pay' }, { src: 'pay' }]),
    invoking({ pay: flaky }),
    'no longer invokes',
  ],
  'one of two inline invokes removed': [
    invoking({}, [{ src: flaky }, { src: flaky }]),
    invoking({}, { src: flaky }),
    'no longer invokes the actor "1.(machine).a"',
  ],
  'a renamed spawned source': [
    spawning({ pay: flaky }),
    spawning({ charge: flaky }),
    '"pay" no longer exists',
  ],
  'a step that became a workflow': [
    invoking({ pay: flaky }),
    invoking({ pay: napping() }),
    'kind "promise" and is now of the kind "workflow"',
  ],
  'a machine that became a callback': [
    invoking({ kid: flat({ x: {} }) }),
    invoking({ kid: fromCallback(() => {}) }),
    'kind "machine" and is now of the kind "live"',
  ],
  'a root that became a workflow': [flat({ a: {} }), napping(), 'now of the kind "workflow"'],
  "a renamed state of a child's child": [
    invoking({ kid: spawning({ inner: flat({ x: {} }) }) }, { src: 'kid', id: 'first' }),
    invoking({ kid: spawning({ inner: flat({ y: {} }) }) }, { src: 'kid', id: 'first' }),
    'The state "x" of the actor "first/kid" no longer exists',
  ],
  "a renamed source of a child's": [
    spawning({ kid: invoking({ pay: flaky }) }),
    spawning({ kid: invoking({ charge: flaky }) }),
    'of the actor "kid" no longer invokes the actor source "pay"',
  ],
  'a renamed state that history remembers': [
    remembering({ x: {} }),
    remembering({ y: {} }),
    '"a.x", which "a.back" remembers, no longer exists',
    ['OUT'],
  ],
  'a renamed history state': [
    remembering({ x: {} }),
    remembering({ x: {} }, 'again'),
    '"a.back" no longer',
    ['OUT'],
  ],
  'remembered regions that are regions no more': [
    remembering({ x: {}, y: {} }, 'back', regions),
    remembering({ x: {}, y: {} }),
    'is no longer parallel',
    ['OUT'],
  ],
  'two delays that became another one': [
    flat({ a: { after: { [HOUR]: 'b', [2 * HOUR]: 'b' } }, b: {} }),
    flat({ a: { after: { [3 * HOUR]: 'b' } }, b: {} }),
    'it is not clear which',
  ],
};

describe('an undeclared change that does not fit pauses the instance, stores nothing, and was foreseen', () => {
  it.each(Object.keys(misfits))('%s', async (name) => {
    const [before, after, cause, events] = misfits[name];
    const { kit, instance, commits, wakeOn } = await deployed(before, { events });
    const [view, stored, written] = [await instance.get(), await instance.export(), commits.length];

    const paused = await wakeOn(after);
    expect(paused).toMatchObject({ ...view, status: 'paused', nextEvents: [] });
    expect(paused.error.message).toContain(cause);
    await expect(instance.send({ type: 'OUT' })).rejects.toMatchObject({ code: 'instance_paused' });
    await kit.advance(POLL_MS);
    expect(await instance.export()).toEqual(stored);
    expect(commits).toHaveLength(written);

    expect(await wakeOn(before)).toEqual(view);
    expect(checkUpgrade(describeMachine(before), after).stranded).not.toEqual([]);
    expect(checkUpgrade(describeMachine(before), before)).toMatchObject({ stranded: [], warnings: [] });
  });
});

it('pauses on a workflow that no longer asks for what it journalled', async () => {
  const { wakeOn } = await deployed(invoking({ work: napping() }));
  const { error } = await wakeOn(invoking({ work: napping([], 'doze') }));
  expect(error.message).toContain('asks for the timer "doze"');
});

it('goes on after a rollback with no request, overdue timers and steps included', async () => {
  const before = flat(
    { a: { after: { 1000: 'b' } }, b: { invoke: { src: 'pay', onDone: 'c' } }, c: end },
    { pay: flaky },
  );
  const { kit, deploy, commits, instance } = await deployed(before);
  deploy(flat({ z: {} }));
  await kit.advance(24 * HOUR);
  expect(commits).toHaveLength(1);
  deploy(before);
  await kit.advance(POLL_MS + HOUR);
  expect(kit.attempts('pay')).toHaveLength(2);
  expect(await instance.get()).toMatchObject({ status: 'done' });
});

describe('a change that loses nothing is followed', () => {
  const everything = (id, log) =>
    flat(
      {
        a: regions(
          {
            timer: nested({ x: { after: { [HOUR]: 'y' } }, y: end }),
            step: nested({ x: { invoke: { src: flaky, onDone: 'y' } }, y: end }),
            named: nested({ x: { invoke: { src: 'pay', onDone: 'y' } }, y: end }),
            workflow: nested({ x: { invoke: { src: napping(log), onDone: 'y' } }, y: end }),
            finished: nested({ y: end }),
          },
          { onDone: 'b' },
        ),
        b: end,
      },
      { pay: flaky },
      { id },
    );

  it('a new machine id, which generated ids and inline sources are made from', async () => {
    const log = [];
    const { kit, instance, wakeOn } = await deployed(everything('old', log));
    expect(await wakeOn(everything('new', log))).toMatchObject({ status: 'active' });
    await kit.advance(HOUR);
    expect(await instance.get()).toMatchObject({ status: 'done' });
    expect(log).toEqual(['reserve']);
    expect(checkUpgrade(describeMachine(everything('old')), everything('new')).stranded).toEqual([]);
  });

  it('a new machine id, for the undo steps of an instance that is cancelled while paused', async () => {
    const log = [];
    const { kit, instance, wakeOn } = await deployed(everything('old', log));
    await instance.pause();
    await wakeOn(everything('new', log));
    expect(await instance.cancel()).toMatchObject({ status: 'stopped' });
    await kit.runUntilIdle();
    expect(log).toEqual(['reserve', 'release']);
  });

  it('invokes that change places', async () => {
    const invoke = [{ src: 'pay', onDone: 'b' }, { src: 'work' }];
    const machine = (order) => flat({ a: { invoke: order }, b: end }, { pay: flaky, work: flat({ x: {} }) });
    const { kit, instance, deploy } = await deployed(machine(invoke));
    deploy(machine(invoke.toReversed()));
    expect(await kit.runUntilDone(instance)).toMatchObject({ status: 'done' });
  });

  it("an invoke's new id", async () => {
    const machine = (id) => flat({ a: { invoke: { id, src: 'pay', onDone: 'b' } }, b: end }, { pay: flaky });
    const { kit, instance, deploy } = await deployed(machine('old'));
    deploy(machine('new'));
    expect(await kit.runUntilDone(instance)).toMatchObject({ status: 'done' });
  });

  it.each([1000, 5 * HOUR, 'named'])(
    'the delay %s in place of another: the stored deadline holds',
    async (delay) => {
      const machine = (each) =>
        chart(nested({ a: { after: { [each]: 'b' } }, b: {} }), {}, { delays: { named: 1 } });
      const { kit, instance, deploy } = await deployed(machine(HOUR));
      deploy(machine(delay));
      await kit.advance(HOUR - 1);
      expect((await instance.get()).value).toBe('a');
      await kit.advance(1);
      expect((await instance.get()).value).toBe('b');
    },
  );

  it('a removed `after`: its timer goes, and is not taken for one that has fired', async () => {
    const count = { actions: assign({ count: ({ context }) => context.count + 1 }) };
    const machine = (after) => flat({ a: { after }, b: {} }, {}, { context: { count: 0 } });
    const [before, after] = [machine({ 1000: count, [HOUR]: 'b' }), machine({ 1000: count })];
    const { kit, instance, wakeOn } = await deployed(before);
    await kit.advance(1000);
    await wakeOn(after);
    expect(await kit.timers(instance)).toEqual([]);
    await kit.advance(2 * HOUR);
    expect(await instance.get()).toMatchObject({ status: 'active', value: 'a', context: { count: 1 } });
  });

  it('an `after` and an invoke added to its state: they start at the next entry', async () => {
    const on = { AGAIN: { target: 'a', reenter: true } };
    const { kit, instance, wakeOn } = await deployed(flat({ a: { on } }));
    await wakeOn(flat({ a: { on, after: { [HOUR]: 'b' }, invoke: { src: 'pay' } }, b: {} }, { pay: flaky }));
    expect(await instance.pending()).toMatchObject({ view: { status: 'active' }, timers: [], tasks: [] });
    await instance.send({ type: 'AGAIN' });
    expect([...(await kit.timers(instance)), ...(await kit.steps(instance))]).toHaveLength(2);
  });

  it('a parallel state that has finished and has no `onDone`', async () => {
    const machine = flat({ a: regions({ x: nested({ y: end }) }) });
    const { wakeOn } = await deployed(machine);
    expect(await wakeOn(machine)).toMatchObject({ status: 'active' });
  });

  it('anything, once the instance has ended', async () => {
    const { wakeOn } = await deployed(flat({ a: end }), { options: { version: '7' } });
    expect(await wakeOn(flat({ z: {} }))).toMatchObject({ status: 'done', value: 'a', version: '7' });
  });
});
