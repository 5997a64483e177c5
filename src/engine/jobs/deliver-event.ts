import type { AnyEventObject } from 'xstate';
import { logicAt } from '../machine/definition.ts';
import { fitSources } from '../machine/fit.ts';
import type { WorkflowJob } from '../storage/job.ts';
import type { Runtime } from '../turn/runtime.ts';
import type { Turn } from '../turn/turn.ts';
import { workflowOf, type OpenWorkflow, type WorkflowInbox } from './workflow-jobs.ts';

/** An event goes to the machine alone, unless a workflow may wait for it. Workflows bring the rules for that. */

/** Nothing, if today's code no longer has it. */
export function codeOfWorkflow({ logic }: Runtime, { source }: WorkflowJob): OpenWorkflow | undefined {
  return workflowOf(logicAt(logic, fitSources(logic, source)));
}

/** Nothing, while no workflow runs. */
export function inboxOf(runtime: Runtime): WorkflowInbox | undefined {
  for (const job of runtime.jobs.ofKind('workflow')) {
    const code = codeOfWorkflow(runtime, job);
    if (code) return code.inbox;
  }
  return undefined;
}

/** False means that it is refused. */
export function deliverEvent(turn: Turn, event: AnyEventObject, messageId?: string): boolean {
  const inbox = inboxOf(turn.runtime);
  const { tree } = turn;
  const taken = inbox
    ? inbox.deliver(turn, event, messageId)
    : tree.takesEvents && tree.send(tree.rootUid, event);
  if (taken) turn.progress();
  return taken;
}
