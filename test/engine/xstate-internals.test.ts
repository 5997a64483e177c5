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
} from 'xstate';
import { afterEventType, kindOf } from '../../src/engine/machine/definition.ts';
import { RUNNING, STOP, STOPPED } from '../../src/engine/machine/internals.ts';

const json = (path) => JSON.parse(readFileSync(path, 'utf8'));

it('runs on the XState that the peer range names', () => {
  expect(json('package.json').peerDependencies.xstate).toBe(
    `~${json('node_modules/xstate/package.json').version}`,
  );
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
