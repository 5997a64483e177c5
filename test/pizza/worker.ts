import * as service from '../../src/pizza/worker.ts';
import { tapped } from './wire.ts';

const withTap = (Base) =>
  class extends Base {
    constructor(state, env) {
      super(state, tapped(env));
    }
  };

export class Order extends withTap(service.Order) {}
export class Reminder extends withTap(service.Reminder) {}
export class KitchenTicket extends withTap(service.KitchenTicket) {}
export class DeliveryTicket extends withTap(service.DeliveryTicket) {}
export { default, TicketBoard } from '../../src/pizza/worker.ts';
