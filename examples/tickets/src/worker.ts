import { createWorker, durableMachine } from 'durachart';
import { cartMachine, cartOptions } from './cart.ts';
import { seatMachine, seatOptions } from './seat.ts';

export class Cart extends durableMachine(cartMachine, cartOptions) {}
export class Seat extends durableMachine(seatMachine, seatOptions) {}

export default createWorker({ machines: { cart: 'CART', seat: 'SEAT' } });
