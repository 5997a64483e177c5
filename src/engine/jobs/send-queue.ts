import { compact } from '../../core/codec.ts';
import type { Watcher, WriteCommand } from '../../core/command.ts';
import { checkId } from '../../core/ids.ts';
import type { Address } from '../../core/view.ts';
import { NO_OWNER } from '../storage/job.ts';
import type { Meta } from '../storage/meta.ts';
import { encodeWithActors } from '../storage/stored-actor.ts';
import type { Turn } from '../turn/turn.ts';

/** A command for another instance is committed with the turn that sends it. `outbox.ts` delivers it. */

/** `call` is the job that learns whether it arrived, and `at` delays it. */
export function enqueueSend(
  turn: Turn,
  { machine, id }: Address,
  command: WriteCommand,
  { call, at }: { call?: number; at?: number } = {},
): void {
  checkId(id);
  const name = command.type === 'send' ? command.event.type : command.type;
  const payload = encodeWithActors(compact(command), `The message "${name}"`);
  const address = { machine, id };
  const attempt = at === undefined ? 1 : undefined;
  turn.start({ kind: 'send', owner: NO_OWNER, name, address, payload, call, at, attempt });
  if (at === undefined) turn.runtime.outbox.deliverSoon(address);
}

/** How another instance is to answer one of this one's calls. */
export function watcherFor({ machine, id, incarnation }: Readonly<Meta>, job: number): Watcher {
  return { machine, id, job, incarnation };
}
