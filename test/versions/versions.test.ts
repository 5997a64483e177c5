import { describe, expect, it } from 'vitest';
import { assign, createMachine } from 'xstate';
import { durableMachine, migration, TerminalError } from 'durachart';
import { deployed, flaky, flat, HOUR, napping } from './deployed.ts';

const counter = (state = 'a') =>
  flat(
    { [state]: { on: { ADD: { actions: assign({ n: ({ context }) => context.n + 1 }) } } } },
    {},
    { context: { n: 1 } },
  );
const times = (factor, rest = {}) =>
  migration({ context: ({ context }) => ({ n: context.n * factor }), ...rest });

describe('previous', () => {
  it('runs an instance on the version that it began on, and new ones on the current', async () => {
    const { kit, instance, wakeOn } = await deployed(counter());
    await wakeOn(counter('b'), { version: '2', previous: { 1: counter() } });
    expect(await instance.send({ type: 'ADD' })).toMatchObject({
      version: '1',
      value: 'a',
      context: { n: 2 },
    });
    expect(await kit.instance('subject', 'two').create()).toMatchObject({ version: '2', value: 'b' });
  });
});

describe('a chain of migrations', () => {
  it('runs in order, in one turn', async () => {
    const { wakeOn, turns } = await deployed(counter());
    const migrations = {
      1: times(10, { states: { a: 'b' } }),
      2: migration({
        context: ({ value, context }) => ({ n: context.n + 1, was: value }),
        states: { b: 'c' },
      }),
    };
    const view = await wakeOn(counter('c'), { version: '10', migrations });
    expect(view).toMatchObject({ version: '10', seq: 2, value: 'c', context: { n: 11, was: 'b' } });
    expect(await turns('migration')).toMatchObject([{ name: '1 to 10', input: { from: '1', to: '10' } }]);
  });

  it('stores nothing of the first if the second throws', async () => {
    const { wakeOn } = await deployed(counter());
    const migrations = { 1: times(10), 2: migration({ context: ({ context }) => context.absent.n }) };
    const view = await wakeOn(counter(), { version: '3', migrations });
    expect(view).toMatchObject({ status: 'paused', version: '1', seq: 1, context: { n: 1 } });
  });

  it('may end in a previous version', async () => {
    const { instance, wakeOn } = await deployed(counter());
    const migrations = { 1: migration({ states: { a: 'b' } }) };
    await wakeOn(counter('c'), { version: '3', previous: { 2: counter('b') }, migrations });
    expect(await instance.send({ type: 'ADD' })).toMatchObject({
      version: '2',
      value: 'b',
      context: { n: 2 },
    });
  });

  it('follows `to` between names that have no order', async () => {
    const { wakeOn } = await deployed(counter(), { options: { version: 'red' } });
    const migrations = { green: times(3, { to: 'blue' }), red: times(2, { to: 'green' }) };
    expect(await wakeOn(counter(), { version: 'blue', migrations })).toMatchObject({ context: { n: 6 } });
  });
});

describe('a version that the code does not name', () => {
  it('goes on under its own name if it is older, so that a rollback or a later migration finds it', async () => {
    const { instance, wakeOn } = await deployed(counter());
    await wakeOn(counter(), { version: '2' });
    expect(await instance.send({ type: 'ADD' })).toMatchObject({ version: '1', context: { n: 2 } });
    expect(await wakeOn(counter())).toMatchObject({ status: 'active' });
    const view = await wakeOn(counter(), { version: '3', migrations: { 2: times(10) } });
    expect(view).toMatchObject({ version: '3', context: { n: 20 } });
  });

  it('is paused if it is newer, and so is not migrated twice across a rollback', async () => {
    const { instance, wakeOn } = await deployed(counter());
    const second = { version: '2', migrations: { 1: times(10) } };
    await wakeOn(counter(), second);
    const paused = await wakeOn(counter());
    expect(paused).toMatchObject({ status: 'paused', version: '2', seq: 2 });
    expect(paused.error.message).toContain('has version "2", which this code (version "1") does not name');
    await expect(instance.send({ type: 'ADD' })).rejects.toMatchObject({ code: 'instance_paused' });
    expect(await wakeOn(counter(), second)).toMatchObject({ status: 'active', seq: 2, context: { n: 10 } });
  });

  it('is told how to go on when a rollback finds it in a state of the newer code', async () => {
    const { instance, wakeOn } = await deployed(counter());
    const grown = flat({ a: { on: { GO: 'b' } }, b: {} });
    await wakeOn(grown, { version: '2' });
    await instance.send({ type: 'GO' });
    const paused = await wakeOn(counter());
    expect(paused).toMatchObject({ status: 'paused', version: '1' });
    expect(paused.error.message).toContain('Deploy the code that it last ran on');
    expect(await wakeOn(grown, { version: '2' })).toMatchObject({ status: 'active', value: 'b' });
  });

  it('is paused if names cannot tell', async () => {
    const { wakeOn } = await deployed(counter(), { options: { version: 'a1f3' } });
    expect(await wakeOn(counter(), { version: 'b7c2' })).toMatchObject({ status: 'paused' });
  });

  it('comes back by a migration from the newer version', async () => {
    const { wakeOn } = await deployed(counter(), { options: { version: '2' } });
    const view = await wakeOn(counter(), { version: '1', migrations: { 2: times(5) } });
    expect(view).toMatchObject({ status: 'active', version: '1', context: { n: 5 } });
  });
});

describe('a paused instance', () => {
  const renamed = (name, log) =>
    flat(
      { [name]: { invoke: { src: name, onDone: 'end' } }, end: { type: 'final' } },
      { [name]: napping(log) },
    );
  const second = { version: '2', migrations: { 1: migration({ states: { a: 'b' }, actors: { a: 'b' } }) } };

  it('is migrated when it is resumed, and not before', async () => {
    const { kit, instance, wakeOn } = await deployed(renamed('a'));
    await instance.pause({ reason: 'audit' });
    const paused = await wakeOn(renamed('b'), second);
    expect(paused).toMatchObject({ status: 'paused', version: '1', value: 'a' });
    expect(paused.error.message).toContain('audit');
    expect(await instance.resume()).toMatchObject({ status: 'active', version: '2', value: 'b' });
    expect(await kit.runUntilDone(instance)).toMatchObject({ status: 'done' });
  });

  it('runs its undo steps from the renamed source when it is cancelled', async () => {
    const log = [];
    const { kit, instance, wakeOn } = await deployed(renamed('a', log));
    await instance.pause();
    await wakeOn(renamed('b', log), second);
    expect(await instance.cancel()).toMatchObject({ status: 'stopped' });
    await kit.runUntilIdle();
    expect(log).toEqual(['reserve', 'release']);
  });

  it('takes the result that a fault kept it from taking', async () => {
    const machine = (name, actions) =>
      flat(
        { [name]: { invoke: { src: 'pay', onDone: { target: 'end', actions } } }, end: {} },
        { pay: flaky },
      );
    const { kit, instance, wakeOn } = await deployed(machine('a', () => JSON.parse('{')));
    await kit.advance(HOUR);
    expect(await wakeOn(machine('b', []), second)).toMatchObject({ status: 'paused', version: '1' });
    await instance.resume();
    await kit.runUntilIdle();
    expect(await instance.get()).toMatchObject({ status: 'active', version: '2', value: 'end' });
    expect(kit.attempts('pay')).toHaveLength(2);
  });
});

it('migrates a failed instance when it is retried', async () => {
  const { kit, instance, wakeOn } = await deployed(flat({ a: { invoke: { src: 'pay' } } }, { pay: flaky }));
  kit.failStep('pay', 1, new TerminalError('Declined.'));
  await kit.advance(HOUR);
  const next = flat({ b: { invoke: { src: 'pay', onDone: 'c' } }, c: {} }, { pay: flaky });
  const options = { version: '2', migrations: { 1: migration({ states: { a: 'b' } }) } };
  expect(await wakeOn(next, options)).toMatchObject({ status: 'error', version: '1' });
  await instance.retry();
  await kit.runUntilIdle();
  expect(await instance.get()).toMatchObject({ status: 'active', version: '2', value: 'c' });
});

describe('mistakes fail when the Worker loads', () => {
  const none = migration({});
  it.each([
    [{ migrations: { 1: none } }, 'New code needs a new version'],
    [{ version: '2', previous: { 1: counter() }, migrations: { 1: none } }, 'Version "1" may be only one of'],
    [{ version: 2 }, 'A version is a string'],
    [{ version: '2', previous: { 1: {} } }, 'Give a machine'],
    [{ version: '2', migrations: { 1: () => ({}) } }, 'with migration({ ... })'],
    [{ version: '2', migrations: { 1: { states: {} } } }, 'with migration({ ... })'],
    [{ version: '2', migrations: { 1: migration({ to: '9' }) } }, 'lead neither'],
    [{ version: '3', migrations: { 1: none, 2: migration({ to: '1' }) } }, 'lead neither'],
    [{ version: 'c', migrations: { a: none, b: none } }, 'Set "to" on each'],
  ])('in the options %#', (options, message) => {
    expect(() => durableMachine(createMachine({}), options)).toThrow(message);
  });

  it.each([
    [undefined, 'must be an object'],
    [{ state: {} }, 'has no "state"'],
    [{ states: { a: 1 } }, '"states" must be'],
    [{ context: {} }, '"context" must be a function'],
    [{ to: 2 }, '"to" must be a string'],
    [{ cancel: { timers: 'a' } }, '"timers" must be a list'],
    [{ children: { kid: { cancel: { tasks: [] } } } }, 'has no "tasks"'],
  ])('in the migration %j', (options, message) => {
    expect(() => migration(options)).toThrow(message);
  });
});
