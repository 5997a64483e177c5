import { isOutageOf } from '../logic/steps.ts';
import { partsOf, type Machine, type Name } from '../program.ts';
import type { Operator } from './operator.ts';

const ONLY_STEPS: unknown[] = [undefined, 'step', 'parallel', 'all', 'child', 'repeat'];

/** If the outage has ended it, nothing but steps has run, and all its history is there. So it has no reason to refuse. */
function isRepairable(machine: Machine | undefined): boolean {
  if (machine?.kind !== 'workflow' || machine.historyLimit !== undefined) return false;
  const [first, ...rest] = machine.body;
  return (
    [...partsOf(first)].every(({ kind }) => ONLY_STEPS.includes(kind)) &&
    ![...partsOf(rest)].some(({ fails }) => fails === 'outage')
  );
}

/** Ends the outage, and retries. */
export async function retry(operator: Operator, on: Name): Promise<void> {
  const { stage } = operator;
  const dossier = stage.dossier(on);
  const before = await operator.pending(on);
  const hasFailed = before?.view.status === 'error';
  stage.hasOutage = false;
  if (hasFailed) {
    dossier.steps.retried();
    dossier.logged.clear();
  }
  const answer = await operator.write(on, 'retry', (options) => stage.instance(on).retry(options));
  // With a send that is backing off, that is what is retried.
  if (!hasFailed || before.others.some(({ kind }) => kind === 'send')) return;
  if ('reply' in answer) dossier.wasRevived = true;
  else if (
    isOutageOf(on, before.view.error) &&
    isRepairable(operator.machineOf(on)) &&
    !(dossier.execution?.hasOtherFailure || dossier.wasReplaced || stage.mayPause)
  )
    stage.fail('retry finishes', `${on} failed of the outage alone, and refuses: ${answer.refusal.message}`);
}
