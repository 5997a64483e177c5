import { createWorker, durableMachine, migration } from 'durachart';
import { second } from './parcel.ts';

const states = ['waiting', 'ticking', 'paying', 'weighing', 'delivering', 'clearing', 'asking'];
const fromFirst = migration({
  states: { open: 'open2', ...Object.fromEntries(states.map((key) => [`open.${key}`, `open2.${key}2`])) },
  actors: { pay: 'pay2', weigh: 'weigh2', courier: 'courier2', customs: 'customs2' },
  children: { courier: { states: { driving: 'driving2' }, actors: { sign: 'sign2' } } },
  context: ({ context: { kilos, ...rest } }) => ({ ...rest, grams: kilos * 1000 }),
});

export class Parcel extends durableMachine(second, {
  version: '2',
  migrations: { 1: fromFirst },
  onCommit: ({ id, entry }) => entry.kind === 'migration' && console.log(`migrated ${id}`),
}) {}
export default createWorker({ machines: { parcel: 'PARCEL' } });
