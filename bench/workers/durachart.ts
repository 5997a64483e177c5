import { createWorker, durableMachine } from 'durachart';
import { counterMachine, orderMachine } from './machines.ts';

export class Order extends durableMachine(orderMachine) {}
export class Counter extends durableMachine(counterMachine) {}
export default createWorker({ machines: { order: 'ORDER', counter: 'COUNTER' } });
