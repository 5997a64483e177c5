import { createTestKit } from 'durachart/testing';
import * as fc from 'fast-check';
import { afterEach, expect, it, vi } from 'vitest';
import { createActor } from 'xstate';
import { buildMachine, EVENTS, machineSpecs } from './generated-machines.ts';

const input = fc.oneof(
  { weight: 3, arbitrary: fc.record({ type: fc.constantFrom(...EVENTS) }) },
  { weight: 2, arbitrary: fc.record({ passMs: fc.integer({ min: 1, max: 40 }) }) },
  fc.record({ resolve: fc.nat(9) }),
);

/** XState's SimulatedClock leaves the order of equal deadlines open; real timers fire in the order of setting. */
function simulatedClock() {
  let timers = [];
  let now = 0;
  return {
    setTimeout: (run, delayMs) => timers[timers.push({ run, at: now + delayMs }) - 1],
    clearTimeout: (timer) => (timers = timers.filter((each) => each !== timer)),
    pass(passMs) {
      const until = now + passMs;
      while (timers.sort((a, b) => a.at - b.at)[0]?.at <= until) {
        now = timers[0].at;
        timers.shift().run();
      }
      now = until;
    },
  };
}

function resolveOldest(pending, value) {
  const [resolve] = pending;
  pending.delete(resolve);
  resolve?.(value);
}

const shown = ({ status, value, context, tags, output }) => ({
  status,
  value,
  context,
  tags: [...tags].sort(),
  output,
});

/** Some transitions across parallel regions leave XState with active states that its own value does not show. */
function isLegal({ _nodes, machine, value }) {
  const shownByValue = machine.resolveState({ value })._nodes;
  return shownByValue.length === _nodes.length && shownByValue.every((node) => _nodes.includes(node));
}

async function onXState(specs, inputs) {
  const pending = new Set();
  const clock = simulatedClock();
  let legal = true;
  const inspect = ({ type, snapshot }) => (legal &&= type !== '@xstate.microstep' || isLegal(snapshot));
  const actor = createActor(buildMachine(specs, pending), { clock, inspect });
  const { scheduler } = actor.system;
  const { schedule } = scheduler;
  // Others enter a state that was not left, and so start a second timer that leaving it will not cancel.
  scheduler.schedule = (source, ...rest) => {
    legal &&= !(`${source.sessionId}.${rest[3]}` in actor.system._snapshot._scheduledEvents);
    schedule(source, ...rest);
  };
  actor.subscribe({ error: () => {} });
  const seen = [shown(actor.start().getSnapshot())];
  for (const each of inputs) {
    if ('type' in each) actor.send(each);
    else if ('passMs' in each) clock.pass(each.passMs);
    else resolveOldest(pending, each.resolve);
    await new Promise(setImmediate);
    seen.push(shown(actor.getSnapshot()));
  }
  return legal ? seen : undefined;
}

async function onEngine(specs, inputs) {
  const pending = new Set();
  const kit = createTestKit({ machines: { subject: buildMachine(specs, pending) } });
  const instance = kit.instance('subject', 'one');
  const seen = [shown(await instance.create())];
  for (const each of inputs) {
    kit.restart();
    pending.clear();
    await instance.get();
    await kit.runUntilIdle();
    if ('type' in each)
      await instance
        .send(each)
        .catch(({ code }) => expect(code).toBeOneOf(['event_not_accepted', 'instance_ended']));
    else if ('passMs' in each) await kit.advance(each.passMs);
    else resolveOldest(pending, each.resolve);
    await kit.runUntilIdle();
    seen.push(shown(await instance.get()));
  }
  return { seen, history: (await instance.history({ limit: 1000 })).entries };
}

afterEach(() => vi.restoreAllMocks());

it('agrees with plain XState on generated machines, though restarted after every input', async () => {
  let ruledOut = 0;
  vi.spyOn(console, 'warn').mockImplementation(() => {});
  const numRuns = Number(process.env.RUNS ?? 200);
  const turns = {};
  await fc.assert(
    fc.asyncProperty(
      machineSpecs,
      fc.array(input, { minLength: 8, maxLength: 16 }),
      async (specs, inputs) => {
        const expected = await onXState(specs, inputs);
        // Some generated machines are wrong, or grow without bound. Code that throws has tests of its own.
        const sound = expected?.every(
          ({ status, context }) => status !== 'error' && context.notes.length < 3000,
        );
        if (!sound) ruledOut++;
        fc.pre(sound === true);
        const { seen, history } = await onEngine(specs, inputs);
        expect(seen).toEqual(expected);
        for (const { kind, error } of history) if (!error) turns[kind] = (turns[kind] ?? 0) + 1;
      },
    ),
    { seed: Number(process.env.SEED ?? 1), numRuns },
  );
  expect(ruledOut).toBeLessThan(numRuns / 4);
  for (const kind of ['event', 'timer', 'task']) expect(turns[kind]).toBeGreaterThan(100);
});
