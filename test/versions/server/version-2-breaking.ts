import { createWorker, durableMachine } from 'durachart';
import { second } from './parcel.ts';

export class Parcel extends durableMachine(second, { version: '2' }) {}
export default createWorker({ machines: { parcel: 'PARCEL' } });
