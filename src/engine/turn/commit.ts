import { DurachartError, messageOf } from '../../core/errors.ts';
import { exceedsBytes, limits } from '../../core/limits.ts';
import type { Status } from '../../core/view.ts';
import { end } from '../jobs/ending.ts';
import { encodeEntry, prune } from '../storage/history.ts';
import type { Meta } from '../storage/meta.ts';
import type { PartChanges } from '../storage/state-log.ts';
import { encodeWithActors } from '../storage/stored-actor.ts';
import type { Engine, Turn } from './engine.ts';

/** The part `actors` as the turn leaves it, if it may have changed. Ends the instance if its root has ended. */
function actorsAfter(engine: Engine, turn: Turn): string | undefined {
  if (turn.actors === undefined && !engine.tree?.touched) return undefined;
  const stored = turn.actors === undefined ? engine.tree!.persist() : engine.storedActors();
  const { status, value, output, error } = stored.snapshot;
  if (stored.kind === 'machine') engine.meta.value = value!;
  if (status !== 'active' && engine.meta.status === 'active') {
    end(engine, status as Meta['status'], status === 'done' ? { value: output } : { error });
  }
  return turn.actors ?? encodeWithActors(stored, 'The state');
}

function changesOf(engine: Engine, turn: Turn, before: Status): PartChanges {
  const { entry } = turn;
  const { meta, state } = engine;
  const valueBefore = meta.value;
  const actors = actorsAfter(engine, turn);
  const changes: PartChanges = new Map();
  if (actors !== undefined && actors !== state.parts.get('actors')) {
    if (exceedsBytes(actors, limits.stateBytes)) {
      throw new DurachartError(
        'state_too_large',
        `The state would be over ${limits.stateBytes} bytes, so the turn was rolled back. Keep large data elsewhere, and its key in the context.`,
      );
    }
    changes.set('actors', actors);
  }
  entry.status = meta.paused === undefined ? meta.status : 'paused';
  entry.value = meta.value;
  if (
    entry.seq === 1 ||
    entry.status !== before ||
    JSON.stringify(valueBefore) !== JSON.stringify(meta.value)
  )
    entry.changed = true;
  if (turn.progressed || (entry.changed && entry.status !== 'paused')) meta.progressedAt = entry.at;
  meta.updatedAt = entry.at;
  if (!turn.restarts) prune(engine);
  changes.set('meta', JSON.stringify(meta));
  engine.jobs.takeChanges(changes);
  if (
    entry.started &&
    entry.kind !== 'admin' &&
    (engine.jobs.size > limits.pendingJobs || state.lengthWith(changes) > limits.pendingBytes)
  ) {
    throw new DurachartError(
      'limit_reached',
      `An instance may have ${limits.pendingJobs} timers, tasks and sends pending, of ${limits.pendingBytes} bytes in all. Spread the work over more instances.`,
    );
  }
  return changes;
}

function write(engine: Engine, { entry, commit, restarts }: Turn, changes: PartChanges): number {
  const row = engine.state.nextRow(changes, encodeEntry(entry));
  (commit.journal ??= []).push(row);
  engine.followers.note(entry);
  try {
    // The alarm goes first: one too many does no harm, and one too few strands the instance.
    if (restarts) engine.alarm.ringBy(entry.at);
    else if (!engine.inputs.armsAfterwards) engine.arm();
    engine.host.store.commit(commit);
  } catch (error) {
    engine.log.error('A commit failed.', { error: messageOf(error) });
    throw new DurachartError('unavailable', `The turn could not be stored (${messageOf(error)}). Try again.`);
  }
  engine.state.committed(changes, row);
  return row.entry.length + row.state.length;
}

/** Checks what a turn has done against the limits, and stores it. Returns the length of its row. */
export function commitTurn(engine: Engine, turn: Turn, before: Status): number {
  return write(engine, turn, changesOf(engine, turn, before));
}
