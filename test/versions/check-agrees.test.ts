import { expect, it } from 'vitest';
import { checkUpgrade, createTestKit, describeMachine } from 'durachart/testing';
import { seededRandom } from '../../src/workflow/random.ts';
import { second } from './deployed.ts';
import { build, configurations, generateChange, generateModel } from './generated-changes.ts';

const RUNS = Number(process.env.UPGRADE_RUNS ?? 60);
const SPAWN = { type: 'SPAWN' };

/** Puts a real instance in every state of `model`, deploys, and tells which of them are paused. */
async function reallyDeploy(model, next) {
  const kit = createTestKit({ machines: { subject: build(model) } });
  const all = [];
  async function add(facts, events) {
    const instance = kit.instance('subject', String(all.length));
    await instance.create();
    // Where there is nothing to spawn, SPAWN is refused.
    for (const event of events)
      await instance.send(event).catch((error) => expect(event, error.message).toBe(SPAWN));
    all.push({ instance, ...facts });
  }
  const kidStates = ['start', ...configurations(model.kid).flat()];
  const forward = (to) => ({ type: 'FORWARD', to });
  for (const inKid of kidStates) await add({}, [SPAWN, forward(inKid), forward('SPAWN')]);
  for (const states of configurations(model.root)) {
    const go = { type: states.join() };
    for (const inKid of kidStates) await add({ states, inKid }, [go, forward(inKid)]);
    await add({}, [go, forward('SPAWN')]);
    // History states now remember where it was.
    await add({}, [go, { type: 'HOME' }]);
  }
  await kit.runUntilIdle();
  kit.deploy({ subject: next });
  for (const each of all) each.paused = (await each.instance.get()).status === 'paused';
  return all;
}

it('lists the states in which the engine pauses an instance, and no others', async () => {
  const seen = { safe: 0, stranded: 0, migrated: 0, refused: 0 };
  for (let seed = 1; seed <= RUNS; seed++) {
    const random = seededRandom(seed.toString(16).padStart(8, '0').repeat(4));
    const before = generateModel(random);
    const { model, changes } = generateChange(random, before);
    const next = { logic: build(model), options: changes && second(changes) };
    const { stranded } = checkUpgrade(describeMachine(build(before)), next);
    const all = await reallyDeploy(before, next);
    const note = `seed ${seed}: ${JSON.stringify({ stranded, changes })}`;

    expect(stranded.length > 0, note).toBe(all.some(({ paused }) => paused));
    const sitting = all.filter(({ states }) => states);
    const always = [...new Set(sitting.flatMap(({ states }) => states))].filter((state) =>
      sitting.every(({ states, paused }) => paused || !states.includes(state)),
    );
    const listed = stranded.filter(
      ({ actor, cause }) => actor === '' && !/remembers|history state|^While/.test(cause),
    );
    expect(new Set(listed.map(({ state }) => state).filter((state) => state !== 'start')), note).toEqual(
      new Set(always),
    );
    for (const { states, inKid, paused } of sitting) {
      const isListed = ({ actor, state, cause }) =>
        actor === 'kid' ? state === inKid : states.includes(state) || cause.startsWith('While');
      expect(!paused || stranded.some(isListed), note).toBe(true);
    }
    seen[
      [
        ['safe', 'stranded'],
        ['migrated', 'refused'],
      ][Number(!!changes)][Number(stranded.length > 0)]
    ]++;
  }
  expect(Math.min(...Object.values(seen)), JSON.stringify(seen)).toBeGreaterThan(RUNS / 20);
});
