import { createInspector } from '@statelyai/inspect';
import { durableMachine } from 'durachart';
import { expect, it, vi } from 'vitest';
import { assign, createMachine, fromPromise, sendTo, setup, spawnChild } from 'xstate';
import { bothWays, throwing } from './both-ways.ts';
import { start } from './start.ts';

const jam = throwing(new Error('jammed'));
const forward = { POKE: { actions: sendTo('child', { type: 'POKE' }) } };
const above = (src, invoke) =>
  createMachine({
    context: {},
    initial: 'a',
    states: { a: { invoke: { id: 'child', src, ...invoke }, on: forward }, b: {} },
  });
const handling = { onError: { target: 'b', actions: assign({ cause: ({ event }) => event.error.message }) } };
const inAction = createMachine({ on: { POKE: { actions: jam } } });
const light = createMachine({
  id: 'light',
  initial: 'off',
  states: { off: { on: { FLIP: 'on' } }, on: { on: { FLIP: 'off', JAM: { actions: jam } } } },
});

bothWays("with errors: 'xstate'", ({ begin }) => {
  it.each([
    ["a child's action", inAction],
    ["a child's guard", createMachine({ on: { POKE: { guard: jam, actions: () => {} } } })],
    ["a grandchild's action", above(inAction)],
  ])('what %s throws goes to onError', async (_, child) => {
    const { send, view } = await begin(above(child, handling), { errors: 'xstate' });
    await send('POKE');
    expect(await view()).toMatchObject({
      status: 'active',
      value: 'b',
      context: { cause: expect.stringMatching(/jammed$/) },
    });
  });

  it.each([
    ['no onError takes it', above(above(inAction)), 'xstate', 'machine_threw'],
    ['the root throws', inAction, 'xstate', 'machine_threw'],
    ['the option is left out', above(inAction, handling), undefined, 'machine_threw'],
    [
      'the child never rests',
      above(
        createMachine({ on: { POKE: { actions: sendTo(({ self }) => self, { type: 'POKE' }) } } }),
        handling,
      ),
      'xstate',
      'never_rests',
    ],
  ])('the turn still rolls back if %s', async (_, machine, errors, code) => {
    const { send, view } = await begin(machine, { errors });
    await expect(send('POKE')).rejects.toMatchObject({ code });
    expect(await view()).toMatchObject({ status: 'active', seq: 1 });
  });
});

it('refuses another value for errors when the Worker loads', () => {
  expect(() => durableMachine(light, { errors: 'ignore' })).toThrow(/errors/);
});

bothWays('an actor system', ({ begin }) => {
  it('has the root under its systemId', async () => {
    const child = createMachine({
      on: { POKE: { actions: sendTo(({ system }) => system.get('top'), { type: 'BACK' }) } },
    });
    const { send, view } = await begin(
      createMachine({
        context: {},
        invoke: { id: 'child', src: child },
        on: { ...forward, BACK: { actions: assign({ back: true }) } },
      }),
      { systemId: 'top' },
    );
    await send('POKE');
    expect((await view()).context).toEqual({ back: true });
  });

  it('is shown by the Stately inspector', async () => {
    const sent = [];
    const { inspect } = createInspector({ send: (event) => sent.push(event) });
    const { send } = await begin(
      createMachine({
        id: 'room',
        invoke: { id: 'light', src: light },
        on: { FLIP: { actions: sendTo('light', { type: 'FLIP' }) } },
      }),
      { inspect },
    );
    await send('FLIP');
    const { sessionId } = await vi.waitUntil(
      () => sent.find(({ type, snapshot }) => type === '@xstate.snapshot' && snapshot.value === 'on'),
      { interval: 1, timeout: 30_000 },
    );
    const actorWith = (id) => sent.find((each) => each.type === '@xstate.actor' && each.sessionId === id);
    const { definition, parentId } = actorWith(sessionId);
    expect([definition, actorWith(parentId).definition].map((text) => JSON.parse(text).id)).toEqual([
      'light',
      'room',
    ]);
    expect(sent).toContainEqual(
      expect.objectContaining({
        type: '@xstate.event',
        event: { type: 'FLIP' },
        sourceId: parentId,
        sessionId,
      }),
    );
  });

  it('shows an observer a turn that rolls back, and only logs what it throws', async () => {
    const events = [];
    const inspect = ({ type, event }) => type === '@xstate.event' && events.push(event.type) && jam();
    const { kit, send, view } = await begin(light, { inspect });
    await send('FLIP');
    await expect(send('JAM')).rejects.toMatchObject({ code: 'machine_threw' });
    expect(events.filter((type) => !type.startsWith('xstate.'))).toEqual(['FLIP', 'JAM']);
    expect(kit.logs('An inspection observer threw.')[0]).toMatchObject({ error: 'jammed' });
    expect((await view()).value).toBe('on');
  });

  it('runs spawned inline logic once provide has named it, and refuses it before', async () => {
    const child = createMachine({
      after: { 10: { actions: sendTo(({ self }) => self._parent, { type: 'BACK' }) } },
    });
    const machine = createMachine({
      context: {},
      on: {
        SPAWN: { actions: assign({ child: ({ spawn }) => spawn(child) }) },
        BACK: { actions: assign({ back: true }) },
      },
    });
    await expect((await begin(machine)).send('SPAWN')).rejects.toMatchObject({ code: 'not_storable' });
    const { send, rest, view } = await begin(machine.provide({ actors: { anyName: child } }));
    await send('SPAWN');
    await rest(10);
    expect((await view()).context.back).toBe(true);
  });
});

it('tells an observer that an action adds with system.inspect, until it unsubscribes', async () => {
  const heard = [];
  let subscription;
  const entry = ({ system }) =>
    (subscription = system.inspect(({ type, event }) => type === '@xstate.event' && heard.push(event.type)));
  const { instance } = await start(createMachine({ entry, on: { '*': { actions: () => {} } } }));
  await instance.send({ type: 'FIRST' });
  subscription.unsubscribe();
  await instance.send({ type: 'SECOND' });
  expect(heard.filter((type) => !type.startsWith('xstate.'))).toEqual(['FIRST']);
});

it('refuses a child with the id __proto__, and xstate.route where there are no routes', async () => {
  const { instance } = await start(
    setup({ actors: { child: fromPromise(async () => {}) } }).createMachine({
      on: { SPAWN: { actions: spawnChild('child', { id: '__proto__' }) } },
    }),
  );
  await expect(instance.send({ type: 'SPAWN' })).rejects.toThrow('the id "__proto__"');
  await expect(instance.send({ type: 'xstate.route', to: '#a' })).rejects.toMatchObject({
    code: 'reserved_event_type',
  });
  expect((await instance.get()).seq).toBe(1);
});
