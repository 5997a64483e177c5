import { getInstance, TerminalError } from 'durachart';
import type { Summary } from '../before-deletion.ts';
import type { Env } from '../env.ts';
import { protocols, type Service, services } from '../messages.ts';
import { hasCode, unlessMissing } from '../refusals.ts';
import { ORDER_DELETED, ticketOf } from '../tickets/ticket.ts';
import { transportOf } from '../transports.ts';
import { serviceAtWork } from './machine.ts';
import type { reminderMachine } from './reminder.ts';

/** A service of someone else's hears only messages. The built-in tickets pass over this one. */
async function publishCancel(service: Service, { id, createdAt }: Summary, env: Env): Promise<void> {
  const type = protocols[service].cancel;
  try {
    await transportOf(env, { type }).publish({
      specversion: '1.0',
      id: `${id}:${createdAt}:deleted:${service}`,
      source: '/machines/order',
      type,
      subject: id,
      datacontenttype: 'application/json',
      data: { orderDeleted: true },
    });
  } catch (error) {
    if (!(error instanceof TerminalError)) throw error;
    // No later try would succeed, and the order could never be deleted.
    const message = 'The cancel of a deleted order could not be sent.';
    console.warn(JSON.stringify({ level: 'warn', message, instance: id, type, error: error.message }));
  }
}

/** Where a request may still be on its way, a ticket is made for it to find. */
async function orphanTicket(service: Service, id: string, env: Env, mayBeAsked: boolean): Promise<void> {
  const ticket = ticketOf(env, service, id);
  const event = { type: ORDER_DELETED };
  try {
    await (mayBeAsked ? ticket.create({ event }) : unlessMissing(ticket.send(event)));
  } catch (error) {
    if (!hasCode(error, 'instance_paused', 'instance_ended', 'instance_exists')) throw error;
    await ticket.delete();
    await ticket.create({ event });
  }
}

/**
 * Closes the tickets of an order that is being deleted, and leaves nothing for a later order with its id to inherit.
 * Each part may be repeated. The reminder goes last, because it is the record of the cancels that are still owed.
 */
export async function closeTickets(order: Summary, env: Env): Promise<void> {
  const reminder = getInstance<typeof reminderMachine>(env.REMINDER, order.id);
  const reminding = await unlessMissing(reminder.get());
  const owed = reminding && reminding.status !== 'done' ? reminding.context.services : [];
  const atWork = services.filter(
    (service) =>
      order.value === 'cancelling' || serviceAtWork(order.value) === service || owed.includes(service),
  );
  for (const service of atWork) await publishCancel(service, order, env);
  for (const service of services) await orphanTicket(service, order.id, env, atWork.includes(service));
  if (reminding) await reminder.delete();
}
