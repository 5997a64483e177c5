import { describe, expect, it } from 'vitest';
import { fromCallback } from 'xstate';
import { fromStep } from 'durachart';
import { checkCrashes } from 'durachart/testing';
import { deployed, end, flaky, flat, HOUR, napping, POLL_MS, second } from './deployed.ts';

describe('a migration is refused, and stores and starts nothing', () => {
  const log = [];
  const state = { after: { [HOUR]: {} }, invoke: { src: 'work' } };
  const actors = { work: napping(), listen: fromCallback(() => void log.push('listening')), pay: flaky };
  const machine = (a, more = {}) => flat({ a }, { ...actors, ...more }, { context: { n: 1 } });
  const same = machine(state);
  it.each([
    ['throws', same, { context: () => JSON.parse('{') }, 'JSON'],
    ['is async', same, { context: async () => ({}) }, 'cannot be async'],
    ['returns no context', same, { context: () => {} }, 'must return the new context'],
    ['returns no state value', same, { value: () => 5 }, 'must return a state value'],
    ['gives what cannot be stored', same, { context: () => ({ f() {} }) }, 'cannot be stored'],
    ['gives too much', same, { context: () => ({ text: 'x'.repeat(2 ** 20 + 2048) }) }, 'would be over'],
    ['leads to no state', same, { states: { a: 'nowhere' } }, '"nowhere" does not exist'],
    [
      'leads to two states at once',
      flat({ a: state, b: {} }, actors),
      { value: () => ({ a: {}, b: {} }) },
      'parallel',
    ],
    ['would lose a timer', machine({ invoke: state.invoke }), {}, 'list it in cancel.timers'],
    [
      'leaves a timer behind',
      flat({ a: state, b: { invoke: state.invoke } }, actors),
      { value: () => 'b' },
      'cancel.timers',
    ],
    [
      'leaves an actor behind',
      flat({ a: state, b: state }, actors),
      { value: () => 'b', cancel: { timers: ['a'] } },
      'cancel.actors',
    ],
    ['would lose an actor', machine({ after: state.after }), {}, 'list it in cancel.actors'],
    [
      'would lose undo steps',
      flat({ a: { after: state.after } }),
      { cancel: { actors: ['work'] } },
      'cancel.undo',
    ],
    [
      'meets a changed workflow',
      machine(state, { work: napping([], 'doze') }),
      {},
      'no longer matches its journal',
    ],
    [
      'meets a guard that throws',
      machine({
        ...state,
        invoke: [{ src: 'work' }, { src: 'listen' }, { src: 'pay' }],
        always: { guard: () => JSON.parse('{') },
      }),
      { states: { a: 'a' } },
      'A guard or action threw',
    ],
  ])('if it %s', async (_, after, changes, cause) => {
    const { kit, instance, commits, wakeOn } = await deployed(same);
    const [view, written] = [await instance.get(), commits.length];
    const paused = await wakeOn(after, second(changes));
    expect(paused).toMatchObject({ ...view, status: 'paused' });
    expect(paused.error.message).toContain(cause);
    await kit.advance(POLL_MS);
    expect([commits.length, log, kit.attempts('pay')]).toEqual([written, [], []]);
    expect(await wakeOn(same)).toEqual(view);
  });

  it('until an operator patches the context that it throws on', async () => {
    const { instance, wakeOn } = await deployed(same);
    const { seq } = await wakeOn(same, second({ context: ({ context }) => ({ name: context.name.trim() }) }));
    const view = await instance.patchContext({ name: ' Ada ' }, { expectedSeq: seq });
    expect(view).toMatchObject({ status: 'active', version: '2', context: { name: 'Ada' } });
  });
});

it('is applied once, wherever a crash falls', async () => {
  const before = flat({ a: { after: { 1000: 'end' } }, end }, {}, { context: { n: 1 } });
  const logic = flat({ b: { after: { 1000: 'c' }, invoke: { src: fromStep(() => 1) } }, c: end });
  const options = second({ states: { a: 'b' }, context: ({ context }) => ({ n: context.n * 10 }) });
  const scenario = async (kit) => {
    const instance = kit.instance('subject', 'one');
    await instance.create();
    kit.deploy({ subject: { logic, options } });
    const { value, context } = await kit.runUntilDone(instance);
    return { value, context };
  };
  const { outcome, points, firstDifference } = await checkCrashes(
    { machines: { subject: before } },
    scenario,
  );
  expect([outcome, firstDifference]).toEqual([{ value: 'c', context: { n: 10 } }, undefined]);
  expect(points).toBeGreaterThan(6);
});

it('is tried again if its commit fails', async () => {
  let failures = 1;
  const faultAt = ({ when, what, name }) =>
    when === 'before' && what === 'commit' && name() === '1 to 2' && failures-- > 0 ? 'fail' : undefined;
  const { instance, deploy } = await deployed(flat({ a: {} }), { hooks: { faultAt } });
  deploy(flat({ b: {} }), second({ states: { a: 'b' } }));
  await expect(instance.get()).rejects.toMatchObject({ code: 'unavailable' });
  expect(await instance.get()).toMatchObject({ status: 'active', seq: 2, value: 'b' });
});
