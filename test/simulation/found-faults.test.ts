// What the simulator has found, each with no dice: what a seed does can change with the engine.
import { fromStep, fromWorkflow, migration, publishChanges, queueTransport, sendToInstance } from 'durachart';
import { expect, it } from 'vitest';
import { createMachine, setup } from 'xstate';
import { TestKit } from '../../src/testing/kit.ts';

const DAY_MS = 86_400_000;
const crashAfter = (isIt) => ({
  faultAt: (point) =>
    point.when === 'after' && point.what === 'commit' && isIt(point.name()) ? 'restart' : undefined,
});

it('publishes a change when a call wakes the instance before its overdue alarm does', async () => {
  let late = true;
  const logic = createMachine({ after: { [DAY_MS]: {} } });
  const options = { changes: publishChanges((env) => queueTransport(env.LOG)) };
  const kit = new TestKit(
    { machines: { main: { logic, options } }, queues: ['LOG'] },
    { alarmTime: (_, at) => at + (late ? 10_000 : 0) },
  );
  const main = kit.instance('main', 'one');
  await main.create();
  await kit.advance(5000);
  late = false;
  kit.restart();
  await main.get();
  expect(kit.published()).toEqual([]);
  await kit.advance(60_000);
  expect(kit.published()).toHaveLength(1);
});

it.each(['resume', 'cancel', 'terminate'])(
  'delivers what a paused instance had to send, after %s and a crash',
  async (action) => {
    const params = { machine: 'receiver', id: 'one', event: { type: 'PING' } };
    const sender = setup({ actions: { sendToInstance } }).createMachine({
      entry: { type: 'sendToInstance', params },
    });
    const receiver = createMachine({
      initial: 'waiting',
      states: { waiting: { on: { PING: 'pinged' } }, pinged: {} },
    });
    let cutOff = false;
    const kit = new TestKit(
      { machines: { sender, receiver } },
      { faultAt: ({ what }) => (what === 'send' && !cutOff && (cutOff = true) ? 'restart' : undefined) },
    );
    const [from, to] = [kit.instance('sender', 'one'), kit.instance('receiver', 'one')];
    await to.create();
    await Promise.all([from.create(), from.pause()]);
    await kit.advance(60_000);
    expect(cutOff).toBe(false);
    await from[action]();
    await kit.advance(60_000);
    expect([cutOff, (await to.get()).value]).toEqual([true, 'pinged']);
  },
);

it('takes up a cut-off step when a crash follows the migration that its alarm began', async () => {
  const work = fromStep(({ attempt }) => attempt > 1 || new Promise(() => {}));
  const machineIn = (state) =>
    setup({ actors: { work } }).createMachine({
      initial: state,
      states: { [state]: { invoke: { src: 'work' }, after: { [DAY_MS]: {} } } },
    });
  const kit = new TestKit(
    { machines: { main: machineIn('old') } },
    crashAfter((name) => name === '1 to 2'),
  );
  await kit.instance('main', 'one').create();
  await kit.runUntilIdle();
  const migrations = { 1: migration({ states: { old: 'new' } }) };
  kit.deploy({ main: { logic: machineIn('new'), options: { version: '2', migrations } } });
  await kit.advance(60_000);
  expect(kit.attempts('work').map(({ status }) => status)).toEqual(['running', 'done']);
});

it('migrates the context of an instance that is cancelled while paused, and has undo steps left', async () => {
  const src = fromWorkflow(({ ctx }) => ctx.sleep('rest', DAY_MS));
  const logicOf = (version, context) =>
    createMachine({ version, context, invoke: { src: 'src' } }).provide({ actors: { src } });
  const kit = new TestKit({ machines: { main: logicOf('1', { euros: 2 }) } });
  const main = kit.instance('main', 'one');
  await main.create();
  await main.pause();
  const migrations = { 1: migration({ context: ({ context }) => ({ cents: context.euros * 100 }) }) };
  const publicContext = ({ cents }) => ({ cents });
  kit.deploy({ main: { logic: logicOf('2', { cents: 0 }), options: { migrations, publicContext } } });
  await main.cancel();
  await kit.advance(60_000);
  expect(await main.get()).toMatchObject({ status: 'stopped', version: '2', context: { cents: 200 } });
});
