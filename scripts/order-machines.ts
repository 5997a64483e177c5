import { orderMachine } from '../src/pizza/order/machine.ts';
import { orderOptions } from '../src/pizza/order/options.ts';
import { reminderMachine, reminderOptions } from '../src/pizza/order/reminder.ts';
import { ticketMachines } from '../src/pizza/tickets/machine.ts';
import { ticketOptions } from '../src/pizza/tickets/options.ts';

/** The order service's machines by name. Its Worker imports Cloudflare's modules, so Node cannot load the classes. */
export const orderMachines = {
  order: { logic: orderMachine, options: orderOptions },
  kitchen: { logic: ticketMachines.kitchen, options: ticketOptions.kitchen },
  delivery: { logic: ticketMachines.delivery, options: ticketOptions.delivery },
  reminder: { logic: reminderMachine, options: reminderOptions },
};
