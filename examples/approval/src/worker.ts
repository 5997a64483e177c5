import { createWorker, durableMachine } from 'durachart';
import { orderMachine, orderOptions } from './order.ts';

export class Order extends durableMachine(orderMachine, orderOptions) {}

export default createWorker({ machines: { order: 'ORDER' } });
