import { createWorker, durableMachine } from 'durachart';
import { first } from './parcel.ts';

export class Parcel extends durableMachine(first) {}
export default createWorker({ machines: { parcel: 'PARCEL' } });
