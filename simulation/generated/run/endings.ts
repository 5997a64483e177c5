import type { MemoryObject } from '../../../src/testing/memory-object.ts';
import { LEDGER } from '../program.ts';
import { answerOf, type Operator } from './operator.ts';

/** Messages that are under way may create an instance again after it was deleted. */
const MOST_SWEEPS = 5;
/** Time for a deleted instance to tell its callers, even after a restart, and for a last alarm that finds nothing. */
const FAREWELL_MS = 600_000;

export async function terminate(operator: Operator, object: MemoryObject): Promise<void> {
  const { stage } = operator;
  const { id } = object;
  const answer = await operator.write(id, 'terminate', (options) =>
    stage.instance(object).terminate(options),
  );
  if ('reply' in answer) {
    const { status } = answer.reply;
    if (status === 'active' || status === 'paused')
      stage.fail('all can be ended', `${id} is ${status} after terminate.`);
  } else if (!['instance_ended', 'instance_not_found'].includes(answer.refusal.code))
    stage.fail('all can be ended', `${id} cannot be terminated: ${answer.refusal.message}`);
}

export async function remove({ stage }: Operator, object: MemoryObject): Promise<void> {
  const dossier = stage.dossier(object.id);
  dossier.wasReplaced = true;
  const answer = await answerOf(stage.instance(object).delete());
  // Sends that are not yet delivered are lost.
  dossier.posts.clear();
  if ('refusal' in answer)
    stage.fail('all can be ended', `${object.id} cannot be deleted: ${answer.refusal.message}`);
}

/** Ends and deletes all that is left, and sees that nothing stays. */
export async function sweep(operator: Operator): Promise<void> {
  const { stage } = operator;
  const left = (): MemoryObject[] => operator.stored().filter(({ id }) => id !== LEDGER);
  for (let sweeps = 0; sweeps < MOST_SWEEPS && left().length > 0; sweeps++) {
    for (const object of stage.program.deletesAtOnce ? [] : left())
      await operator.finish(`terminate ${object.id}`, terminate(operator, object));
    await operator.finish('delete all', Promise.all(left().map((object) => remove(operator, object))));
  }
  await stage.advance(FAREWELL_MS);
  for (const { id, alarm, disk } of stage.world.objects.values()) {
    if (id !== LEDGER && (disk.last() || disk.records('', '', 1).length > 0 || alarm !== null))
      stage.fail('all can be ended', `${id} still has storage or an alarm after it was deleted.`);
  }
}
