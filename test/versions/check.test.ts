import { describe, expect, it } from 'vitest';
import { spawnChild } from 'xstate';
import { durableMachine } from 'durachart';
import { checkUpgrade, describeMachine } from 'durachart/testing';
import { chart, end, flaky, flat, napping, nested, regions, second } from './deployed.ts';

const on = { GO: 'b' };
const check = (before, logic, options) =>
  checkUpgrade(JSON.parse(JSON.stringify(describeMachine(before))), { logic, options });
const places = (findings) => findings.map(({ actor, state }) => (actor ? `${actor}/${state}` : state));

describe('describeMachine', () => {
  it('gives the same text whatever the order of states and actors', () => {
    const text = (states, actors) => JSON.stringify(describeMachine(chart({ initial: 'a', states }, actors)));
    const [a, b] = [{ after: { 5: 'b' } }, { invoke: { id: 'p', src: 'pay', onDone: 'a' } }];
    const described = text({ a, b }, { pay: flaky, work: napping() });
    expect(text({ b, a }, { work: napping(), pay: flaky })).toBe(described);
    expect(JSON.parse(described)).toEqual({
      format: 1,
      version: '1',
      kind: 'machine',
      root: {
        type: 'compound',
        states: {
          a: { type: 'atomic', after: ['5'] },
          b: { type: 'atomic', invoke: [{ id: 'p', src: 'pay', awaited: true }] },
        },
      },
      actors: { pay: { kind: 'promise' }, work: { kind: 'workflow' } },
    });
  });

  it('takes a class, and sees the actors that `provide` gives for the environment', () => {
    const provide = (machine, env) => machine.provide({ actors: { [env.NAME]: flaky } });
    class Subject extends durableMachine(flat({ a: {} }), { version: '4', provide }) {}
    const description = describeMachine(Subject, { env: { NAME: 'pay' } });
    expect(description).toMatchObject({ version: '4', actors: { pay: { kind: 'promise' } } });
    expect(places(checkUpgrade(description, Subject, { env: { NAME: 'other' } }).stranded)).toEqual(['pay/']);
  });

  it('ends on a machine that spawns itself', () => {
    const machine = flat({ a: {} });
    machine.implementations.actors.again = machine;
    expect(checkUpgrade(describeMachine(machine), machine).stranded).toEqual([]);
  });
});

describe('checkUpgrade', () => {
  const before = flat({ a: nested({ x: {}, y: {} }), b: {}, passing: { always: 'b' }, z: end });
  const after = flat({ c: nested({ x: {}, y: {} }), b: {} });

  it('lists each state with its cause, and none that no instance rests in', () => {
    expect(check(before, after)).toEqual({
      stranded: ['a.x', 'a.y'].map((state) => ({
        actor: '',
        state,
        cause: 'The state "a" no longer exists.',
      })),
      warnings: [],
      unseen: [],
    });
  });

  it('takes `previous` and migrations into account', () => {
    expect(check(before, after, { version: '2', previous: { 1: before } }).stranded).toEqual([]);
    expect(check(before, after, { version: '2', previous: { 1: after } }).stranded).toHaveLength(2);
    expect(check(before, after, second({ states: { a: 'c' } })).stranded).toEqual([]);
    expect(places(check(before, after, second({ states: { 'a.x': 'b' } })).stranded)).toEqual(['a.y']);
  });

  it('lists every state of a version that the code cannot place', () => {
    const { stranded } = checkUpgrade({ ...describeMachine(before), version: '2' }, before);
    expect(places(stranded)).toEqual(['a.x', 'a.y', 'b']);
  });

  it('blames no region for another, among a million combinations', () => {
    const machine = (last) =>
      chart(
        regions(
          Object.fromEntries(
            Array.from({ length: 20 }, (_, at) => [`r${at}`, nested({ x: {}, [at % 2 ? 'y' : last]: {} })]),
          ),
        ),
      );
    const expected = Array.from({ length: 10 }, (_, at) => `r${2 * at}.y`);
    expect(places(check(machine('y'), machine('w')).stranded).sort()).toEqual(expected.sort());
  });

  it('names states that are stranded only together', () => {
    const two = chart(regions({ one: nested({ x: {}, y: {} }), two: nested({ x: {}, y: {} }) }));
    const { stranded } = check(two, flat({ x: {}, y: {} }), second({ states: { one: '', two: '' } }));
    expect(stranded).toMatchObject([{ cause: expect.stringMatching(/^While in all of one\.., two\..: /) }]);
  });

  it('looks into invoked and spawned machines', () => {
    const machine = (name) => {
      const inner = flat({ x: {}, [name]: {} });
      const kid = flat({ x: { entry: spawnChild('inner') }, [name]: {} }, { inner });
      return flat({ a: { invoke: { src: 'kid' } } }, { kid });
    };
    expect(places(check(machine('y'), machine('z')).stranded).sort()).toEqual(['kid/inner/y', 'kid/y']);
    const changes = { states: { y: 'z' } };
    const options = second({ children: { kid: { ...changes, children: { inner: changes } } } });
    expect(check(machine('y'), machine('z'), options).stranded).toEqual([]);
  });

  it.each([
    ['a new `after`', { on }, { on, after: { 5: {} } }, 'goes without its timer for 5'],
    ['a new invoke', { on }, { on, invoke: { src: 'pay' } }, 'goes without its actor "pay"'],
    ['a new `always`', { on }, { on, always: 'b' }, 'new "always"'],
    ['a new `onDone`', nested({ x: end }, { on }), nested({ x: end }, { on, onDone: 'b' }), 'new "onDone"'],
    ['a removed `after`', { on, after: { 5: {} } }, { on }, 'is dropped'],
  ])('warns of %s, and lists the state if nothing else would move an instance', (_, from, to, cause) => {
    const machine = (a) => flat({ a, b: {} }, { pay: flaky });
    const finding = [{ cause: expect.stringContaining(cause) }];
    expect(check(machine(from), machine(to))).toMatchObject({ stranded: [], warnings: finding });
    expect(check(machine(from), machine({ ...to, on: {} }))).toMatchObject({
      stranded: finding,
      warnings: [],
    });
    const options = second({ states: { a: 'a' }, cancel: { timers: ['a'] } });
    expect(check(machine(from), machine(to), options)).toMatchObject({ stranded: [], warnings: [] });
  });

  it('runs no function of a migration, and says what that hides', () => {
    const never = () => expect.unreachable();
    const byContext = check(before, after, second({ context: never }));
    expect([byContext.stranded.length, byContext.unseen]).toEqual([
      2,
      ['A migration\'s "context" function was not run.'],
    ]);
    const byValue = check(before, after, second({ value: never }));
    expect(byValue.stranded).toEqual([]);
    expect(byValue.unseen).toContainEqual(
      expect.stringContaining('Unless a function repairs it, "a.x" is stranded'),
    );
  });

  it("lets a child's function excuse that child alone", () => {
    const machine = (name) =>
      flat({ a: { invoke: { src: 'kid' } }, [name]: {} }, { kid: flat({ [name]: {} }) });
    const options = second({ children: { kid: { value: () => 'z' } } });
    expect(places(check(machine('y'), machine('z'), options).stranded)).toEqual(['y']);
  });

  it('says that it cannot see into workflows', () => {
    expect(check(napping(), napping()).unseen).toEqual([
      expect.stringContaining('The workflow must still begin'),
    ]);
    expect(check(napping(), flaky).stranded).toHaveLength(1);
  });

  it.each([
    [undefined, 'what describeMachine returned'],
    [JSON.stringify(describeMachine(before)), 'parsed if it was stored as JSON'],
    [{ format: 1, version: '1', kind: 'machine' }, 'what describeMachine returned'],
    [{ format: 2 }, 'has format 2'],
  ])('refuses what is not a description (%#)', (description, message) => {
    expect(() => checkUpgrade(description, before)).toThrow(message);
  });
});
