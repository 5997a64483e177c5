import { compact } from '../../core/codec.ts';
import type { Watcher, WriteCommand } from '../../core/command.ts';
import { checkId } from '../../core/ids.ts';
import type { Address } from '../../core/view.ts';
import { NO_OWNER } from '../storage/job-table.ts';
import { encodeWithActors } from '../storage/stored-actor.ts';
import type { Engine } from '../turn/engine.ts';

/**
 * Commits a command for another instance with the current turn; `outbox.ts` delivers it. `call` is the job
 * that learns whether it arrived, and `at` delays it.
 */
export function enqueueSend(
  engine: Engine,
  { machine, id }: Address,
  command: WriteCommand,
  { call, at }: { call?: number; at?: number } = {},
): void {
  checkId(id);
  const name = command.type === 'send' ? command.event.type : command.type;
  const payload = encodeWithActors(compact(command), `The message "${name}"`);
  const address = { machine, id };
  engine.start({
    kind: 'send',
    owner: NO_OWNER,
    name,
    address,
    payload,
    call,
    at,
    attempt: at === undefined ? 1 : undefined,
  });
  if (at === undefined) engine.effects.work(() => engine.outbox.deliverTo(address));
}

/** How another instance is to answer one of this one's calls. */
export function watcherFor({ meta: { machine, id, incarnation } }: Engine, job: number): Watcher {
  return { machine, id, job, incarnation };
}
