import { migration } from 'durachart';
import { expect, it } from 'vitest';
import { assign } from 'xstate';
import { deployed, end, flat } from './deployed.ts';

const states = { open: { on: { RENAME: { actions: assign({ name: 'Ada King' }) }, CLOSE: 'end' } }, end };
const account = flat(states, {}, { context: { name: 'Ada Byron' } });
const split = migration({ context: ({ context }) => ({ names: context.name.split(' ') }) });
const nest = migration({ context: ({ context }) => ({ person: { last: context.names.at(-1) } }) });
const third = {
  version: '3',
  migrations: { 1: split, 2: nest },
  publicContext: ({ person }) => ({ last: person.last }),
};

it.each([
  ['has ended', ['RENAME', 'CLOSE'], '1'],
  ['runs', ['RENAME'], '3'],
])(
  "shows an instance that %s, and its past, through today's migrations and publicContext",
  async (_, events, version) => {
    const { instance, wakeOn } = await deployed(account, { events });
    const { journal } = await instance.export();
    expect(await wakeOn(account, third)).toMatchObject({ version, context: { last: 'King' } });
    expect(await instance.get({ seq: 1 })).toMatchObject({ version: '1', context: { last: 'Byron' } });
    expect((await instance.export()).journal.slice(0, journal.length)).toEqual(journal);
  },
);

it('gives publicContext the older context if a migration throws, and logs that', async () => {
  const { kit, wakeOn } = await deployed(account, { events: ['CLOSE'] });
  const options = { version: '2', migrations: { 1: nest }, publicContext: (context) => Object.keys(context) };
  expect((await wakeOn(account, options)).context).toEqual(['name']);
  expect(kit.logs('A migration threw, so an older context is shown as it is.')).not.toEqual([]);
});

class Initials {
  toJSON() {
    return 'A.K.';
  }
}

it.each([
  ['returns a class instance', () => ({ initials: new Initials(), at: 1 }), { initials: 'A.K.', at: 1 }],
  ['returns a function', () => ({ format: String }), {}],
  ['returns a Date', () => ({ at: new Date(5) }), { at: new Date(5) }],
  ['throws', () => JSON.parse('{'), null],
])(
  'answers an event that was committed with a view, if publicContext %s',
  async (_, publicContext, context) => {
    const { instance } = await deployed(account, { options: { publicContext } });
    const view = await instance.send({ type: 'RENAME' });
    expect([view.seq, view.context]).toEqual([2, context]);
  },
);
