import { runDurableObjectAlarm } from 'cloudflare:test';
import { CancelledError, fromWorkflow } from 'durachart';
import { expect, it, vi } from 'vitest';
import { createMachine, emit, fromCallback, sendTo } from 'xstate';
import { eventually, subject } from './subject.ts';

const flow = (work) => subject(fromWorkflow(({ ctx, input }) => work(ctx, input)));
const outputOf = async (instance) => (await instance.waitFor('done')).output;
const waitsFor = (instance, name) =>
  eventually(async () =>
    expect((await instance.pending()).others).toContainEqual(expect.objectContaining({ name })),
  );

async function microtasks(count) {
  for (let passed = 0; passed < count; passed++) await undefined;
}

it.each([
  ['a long chain of plain awaits', () => microtasks(2000)],
  [
    'a batch whose branches need no step',
    (ctx) => ctx.map('skip', Array(200).fill(), () => {}, { maxConcurrency: 1 }),
  ],
])('replays steps, draws and undo steps in place after %s', async (_, detour) => {
  const effects = [];
  const instance = flow(async (ctx) => {
    const book = async (guest, before) => {
      await ctx.step('look up', () => {});
      await before(ctx);
      const booking = `${guest} ${ctx.uuid()}`;
      ctx.compensate('release', () => effects.push(booking));
      return booking === (await ctx.step('book', () => effects.push(booking) && booking));
    };
    const same = await Promise.all([book('ada', detour), book('bob', () => {})]);
    await ctx.waitForEvent('cancel', 'CANCEL');
    throw new Error(same.join());
  });
  await instance.create();
  await waitsFor(instance, 'cancel');
  await instance.evict();
  await instance.send({ type: 'CANCEL' });
  await eventually(async () => expect((await instance.get()).error?.message).toBe('true,true'));
  const [ada, bob] = effects;
  expect([ada.slice(0, 3), bob.slice(0, 3), ...effects.slice(2)]).toEqual(['ada', 'bob', bob, ada]);
});

const waits = (ctx) => ['A', 'B'].map((type) => ctx.waitForEvent('next', type));

it.each([
  ['a list of types', (ctx) => ctx.waitForEvent('next', ['A', 'B'])],
  ['ctx.race', (ctx) => ctx.race(waits(ctx))],
  ['Promise.race', (ctx) => Promise.race(waits(ctx))],
])('takes either event with %s, each once and in order, held or not', async (_, either) => {
  const events = [...'BABBAABA'].map((type, n) => ({ type, n }));
  const instance = flow(async (ctx) => {
    const taken = [];
    await ctx.waitForEvent('open', 'OPEN');
    while (taken.length < events.length) taken.push(await either(ctx));
    return taken;
  });
  await instance.create();
  for (const event of [...events.slice(0, 3), { type: 'OPEN' }, ...events.slice(3, 5)])
    await instance.send(event);
  for (const event of events.slice(5)) {
    await instance.crash();
    await instance.send(event);
  }
  expect(await outputOf(instance)).toEqual(events);
});

it('refuses an operation inside a step after an await, and lets it draw', async () => {
  const instance = flow(async (ctx) => {
    const later = (work) => ctx.step('outer', () => scheduler.wait(1).then(work));
    const refusal = await later(() => ctx.sleep('inner', 1)).catch(({ message }) => message);
    const inner = await later(() => ctx.uuid());
    const outer = ctx.uuid();
    const used = await ctx.step('use', () => outer);
    await ctx.waitForEvent('end', 'END');
    return [refusal, inner === outer, used === outer];
  });
  await instance.create();
  await waitsFor(instance, 'end');
  await instance.evict();
  await instance.send({ type: 'END' });
  expect(await outputOf(instance)).toEqual([
    expect.stringContaining('The step "outer" used ctx for "inner"'),
    false,
    true,
  ]);
});

it.each(['event', 'alarm'])(
  'lets a callback hear the turn of the %s that wakes the object',
  async (waker) => {
    let starts = 0;
    const ring = { actions: emit({ type: 'rang' }) };
    const bell = createMachine({ after: { 3_600_000: ring }, on: { PULL: ring } });
    const listener = fromCallback(({ system, sendBack }) => {
      starts++;
      const listening = system.get('bell').on('rang', () => sendBack({ type: 'HEARD' }));
      return () => listening.unsubscribe();
    });
    const instance = subject(
      createMachine({
        invoke: [{ id: 'bell', systemId: 'bell', src: bell }, { src: listener }],
        on: { PULL: { actions: sendTo('bell', { type: 'PULL' }) }, HEARD: '.heard' },
        initial: 'quiet',
        states: { quiet: {}, heard: {} },
      }),
    );
    await instance.create();
    await eventually(() => expect(starts).toBe(1));
    await instance.evict();
    if (waker === 'event') await instance.send({ type: 'PULL' });
    else {
      const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 3_600_000);
      await runDurableObjectAlarm(instance.stub()).finally(() => clock.mockRestore());
    }
    await eventually(async () => expect((await instance.get()).value).toBe('heard'));
    expect(starts).toBe(2);
  },
);

const attaching = () =>
  flow(async (ctx) => {
    const { id } = await ctx.waitForEvent('whom', 'WATCH');
    return ctx.attach('other', { machine: 'any', id }).catch((error) => error);
  });

async function attach(watcher, watched) {
  await watcher.send({ type: 'WATCH', id: watched.id });
  await waitsFor(watched, `any/${watcher.id}`);
}

const isEmpty = (instance) =>
  eventually(async () => expect([await instance.stored(), await instance.alarm()]).toEqual([{}, null]));

it('deletes at once two instances that wait for each other, and leaves nothing', async () => {
  const [one, two] = [attaching(), attaching()];
  await Promise.all([one.create(), two.create()]);
  await attach(one, two);
  await attach(two, one);
  await one.evict();
  expect(await Promise.all([one.delete(), two.delete()])).toEqual([{ deleted: true }, { deleted: true }]);
  await isEmpty(one);
  await isEmpty(two);
});

it('deletes an instance whose caller is paused, and answers that one after a crash', async () => {
  const [caller, callee] = [attaching(), attaching()];
  await Promise.all([caller.create(), callee.create()]);
  await attach(caller, callee);
  await caller.pause();
  expect(await callee.delete()).toEqual({ deleted: true });
  await callee.crash();
  await expect(callee.get()).rejects.toMatchObject({ code: 'instance_not_found' });
  await caller.resume();
  expect(await runDurableObjectAlarm(callee.stub())).toBe(true);
  expect(await outputOf(caller)).toBeInstanceOf(CancelledError);
  await isEmpty(callee);
});

it('terminates and deletes an instance whose provide throws', async () => {
  const logic = createMachine({});
  const instance = subject(logic);
  await instance.create();
  await instance.deploy(logic, { provide: () => JSON.parse('{') });
  expect([(await instance.get()).status, (await instance.terminate()).status]).toEqual(['paused', 'stopped']);
  expect(await instance.delete()).toEqual({ deleted: true });
  await isEmpty(instance);
});
