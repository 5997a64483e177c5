// Each test holds one thing that src/engine/machine relies on. If one fails after an upgrade of XState, mend that
// folder before widening the peer range.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { expect, it } from 'vitest';
import {
  assign,
  createActor,
  createMachine,
  fromCallback,
  fromEventObservable,
  fromObservable,
  fromPromise,
  fromTransition,
  setup,
  spawnChild,
  toPromise,
} from 'xstate';
import { afterEventType, kindOf } from '../../src/engine/machine/definition.ts';
import { RUNNING, STOP, STOPPED } from '../../src/engine/machine/internals.ts';

const json = (path) => JSON.parse(readFileSync(path, 'utf8'));

it('has a peer range from the oldest XState that is tested to the end of the newest minor', () => {
  const [oldest, newest] = ['xstate-oldest', 'xstate'].map(
    (name) => json(`node_modules/${name}/package.json`).version,
  );
  const [major, minor] = newest.split('.').map(Number);
  expect(json('package.json').peerDependencies.xstate).toBe(`>=${oldest} <${major}.${minor + 1}.0`);
});

it('runs on the XState that was asked for', async () => {
  const [oldest, inUse] = [await import('xstate-oldest'), await import('xstate')];
  expect(oldest.createActor === inUse.createActor).toBe(process.env.XSTATE === 'xstate-oldest');
});

it('reports each actor before its first state is computed, on restore too', () => {
  const machine = createMachine({ invoke: { src: createMachine({}) } });
  const seen = [];
  const inspect = ({ type, actorRef }) =>
    type === '@xstate.actor' && seen.push([actorRef._snapshot, typeof actorRef._actorScope]);
  const snapshot = createActor(machine, { inspect }).start().getPersistedSnapshot();
  createActor(machine, { inspect, snapshot });
  expect(seen).toEqual(Array.from({ length: 4 }, () => [undefined, 'object']));
});

it('looks up the scheduler, the relay and the inspector on the system at each use', () => {
  const machine = createMachine({
    initial: 'a',
    states: { a: { after: { 5: 'b' }, on: { GO: 'b' } }, b: {} },
  });
  const actor = createActor(machine);
  const calls = [];
  const { system } = actor;
  const relay = system._relay;
  system.scheduler = Object.fromEntries(
    ['schedule', 'cancel', 'cancelAll'].map((name) => [name, (...args) => calls.push([name, args.at(-1)])]),
  );
  system._relay = (...args) => (calls.push(['relay', args[2].type]), relay(...args));
  system._sendInspectionEvent = (event) => event._transitions?.length > 0 && calls.push([event.type]);
  actor.start().send({ type: 'GO' });
  actor.stop();
  const timer = afterEventType(machine.states.a, '5');
  expect(calls).toEqual([
    ['schedule', timer],
    ['relay', 'GO'],
    ['@xstate.microstep'],
    ['cancel', timer],
    ['cancelAll', actor],
  ]);
});

it('numbers the stages of an actor', () => {
  const actor = createActor(fromTransition((_, event) => event.type, ''));
  expect(actor.start()._processingStatus).toBe(RUNNING);
  expect(actor.stop()._processingStatus).toBe(STOPPED);
  expect(actor.getSnapshot().context).toBe(STOP);
});

it('gives a failed snapshot to update for an unhandled error, and not for code that throws', () => {
  const route = (event) => {
    const actor = createActor(createMachine({ on: { THROW: { actions: () => JSON.parse('{') } } })).start();
    const calls = [];
    const { update } = actor;
    actor.update = (snapshot, cause) => (calls.push(snapshot.status), update.call(actor, snapshot, cause));
    actor._error = () => calls.push('_error');
    actor.send(event);
    return calls;
  };
  expect(route({ type: 'xstate.error.actor.child', error: 1 })).toEqual(['error', '_error']);
  expect(route({ type: 'THROW' })).toEqual(['_error']);
});

it("keeps a promise's function in config, and settles it by events", () => {
  const work = () => new Promise(() => {});
  expect(fromPromise(work).config).toBe(work);
  const [resolved, rejected] = ['resolve', 'reject'].map((how) => {
    const actor = createActor(fromPromise(work));
    actor.subscribe({ error: () => {} });
    actor.start().send({ type: `xstate.promise.${how}`, data: 1 });
    return actor.getSnapshot();
  });
  expect([resolved, rejected]).toMatchObject([
    { status: 'done', output: 1 },
    { status: 'error', error: 1 },
  ]);
});

it('has kinds of logic that can be told apart', () => {
  const kinds = [fromPromise, fromCallback, fromObservable, fromEventObservable, fromTransition].map((from) =>
    kindOf(from(() => {})),
  );
  expect([...kinds, kindOf(createMachine({}))]).toEqual([
    'promise',
    'live',
    'live',
    'live',
    'other',
    'machine',
  ]);
});

it('has promises that are known in another build of XState too', () => {
  const other = createRequire(import.meta.url)('../../node_modules/xstate/dist/xstate.umd.min.js');
  expect(String(other.fromPromise().start)).not.toBe(String(fromPromise().start));
  expect([other.fromPromise, other.fromCallback].map((from) => kindOf(from(() => {})))).toEqual([
    'promise',
    'live',
  ]);
});

it('files a spawnChild with no id under "undefined", and names inline sources by their state', () => {
  const machine = setup({ actors: { child: createMachine({}) } }).createMachine({
    id: 'm',
    context: {},
    entry: [spawnChild('child'), assign({})],
    invoke: { src: createMachine({}) },
  });
  const { children } = createActor(machine).start().getSnapshot();
  expect(Object.entries(children).map(([id, child]) => [id, child.src])).toEqual([
    ['undefined', 'child'],
    ['0.m', 'xstate.invoke.0.m'],
  ]);
});

it('computes a first state in _initState, which can be replaced when the actor is reported', () => {
  const inspect = ({ type, actorRef }) => {
    if (type !== '@xstate.actor') return;
    const { _initState } = actorRef;
    actorRef._initState = (persisted) => {
      _initState.call(actorRef, persisted);
      actorRef._snapshot = { ...actorRef._snapshot, context: 'replaced' };
    };
  };
  expect(
    createActor(
      fromTransition((state) => state, 'own'),
      { inspect },
    ).getSnapshot().context,
  ).toBe('replaced');
});

it("makes a machine's context in a method of its prototype, before any entry action", () => {
  const context = { from: 'definition' };
  const machine = createMachine({ context, entry: assign({ seen: (args) => args.context.from }) });
  const name = ['_getPreInitialState', 'getPreInitialState'].find((each) => each in machine);
  expect(Object.hasOwn(machine, name)).toBe(false);
  const original = machine[name];
  machine[name] = (...args) => Object.assign(original.apply(machine, args), { context: { from: 'copy' } });
  expect(createActor(machine).getSnapshot().context).toEqual({ from: 'copy', seen: 'copy' });
});

it("tells a system's observers only through _sendInspectionEvent, and needs no `this` for either", () => {
  const actor = createActor(createMachine({ on: { GO: { actions: () => {} } } })).start();
  const { inspect, _sendInspectionEvent: tell } = actor.system;
  const heard = [];
  inspect(({ type }) => heard.push(type));
  actor.system._sendInspectionEvent = () => {};
  actor.send({ type: 'GO' });
  tell({ type: 'own', actorRef: actor });
  expect(heard).toEqual(['own']);
});

it('settles toPromise for a restored child that is marked as stopped', async () => {
  const child = createMachine({ initial: 'end', states: { end: { type: 'final' } }, output: 7 });
  const machine = setup({ actors: { child } }).createMachine({ entry: spawnChild('child', { id: 'child' }) });
  const snapshot = createActor(machine).start().getPersistedSnapshot();
  const root = createActor(machine, { snapshot });
  const restored = root.getSnapshot().children.child;
  restored._processingStatus = STOPPED;
  root.start();
  expect(await toPromise(restored)).toBe(7);
});

it("gives what a child's action threw to its parent's onError through _error", () => {
  const error = new Error('thrown');
  const src = createMachine({
    on: {
      THROW: {
        actions: () => {
          throw error;
        },
      },
    },
  });
  const onError = { actions: assign({ error: ({ event }) => event.error }) };
  const root = createActor(createMachine({ context: {}, invoke: { id: 'child', src, onError } })).start();
  const { child } = root.getSnapshot().children;
  const { _error } = child;
  let passOn;
  child._error = (thrown) => (passOn = () => _error.call(child, thrown));
  child.send({ type: 'THROW' });
  expect(root.getSnapshot().context.error).toBeUndefined();
  passOn();
  expect(root.getSnapshot().context.error).toBe(error);
});

it('reads the children that it persists from _snapshot, so a finished one can be taken out', () => {
  const machine = setup({ actors: { child: createMachine({}) } }).createMachine({
    entry: spawnChild('child', { id: 'child' }),
  });
  const root = createActor(machine).start();
  expect(root.getSnapshot().children.child._parent).toBe(root);
  root._snapshot = { ...root._snapshot, children: {} };
  expect(root.getPersistedSnapshot().children).toEqual({});
});
