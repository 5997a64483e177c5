import type { AnyEventObject } from 'xstate';
import type { Outcome } from '../../core/command.ts';
import { DurachartError } from '../../core/errors.ts';
import { limits } from '../../core/limits.ts';
import type { TaskActor } from '../machine/actor-tree.ts';
import { knowsEvent, WORKFLOW } from '../machine/definition.ts';
import type { WorkflowJob } from '../storage/job.ts';
import { resultKey } from '../storage/record-keys.ts';
import { encodeWithActors } from '../storage/stored-actor.ts';
import type { Runtime } from '../turn/runtime.ts';
import type { Turn } from '../turn/turn.ts';
import type { TaskCode } from './tasks.ts';

/**
 * What is stored for a workflow: one job for it, one for each operation that is pending, and a record for
 * each result, numbered in the order of their commits. The function itself runs in `workflow/`.
 */
export interface WorkflowResult {
  operation: string;
  /** A job's kind; `start` holds the input, and `cancel` marks where the workflow was called off. */
  kind: string;
  name: string;
  at: number;
  outcome: Outcome;
}

/** A workflow's function in memory. */
export interface WorkflowRun {
  /** Hands it the results that it has not had. Resolves once it has taken them. */
  advance(): Promise<void>;
  /** Resolves once it waits for nothing but its operations, or has ended. */
  idle(): Promise<void>;
  codeOf(operation: string): TaskCode | undefined;
  close(): void;
}

export interface OpenWorkflow {
  (runtime: Runtime, job: WorkflowJob): WorkflowRun;
  /** It is known never to wait for an event, so none is kept for it. */
  neverWaits?: true;
}

export function workflowOf(logic: object | undefined): OpenWorkflow | undefined {
  return (logic as { [WORKFLOW]?: OpenWorkflow } | undefined)?.[WORKFLOW];
}

export function appendResult(
  turn: Turn,
  workflow: number,
  what: Pick<WorkflowResult, 'operation' | 'kind' | 'name'>,
  outcome: Outcome,
): void {
  const { runtime, jobs } = turn;
  const job = jobs.find('workflow', workflow);
  if (!job) throw new Error(`The result of "${what.name}" belongs to no running workflow.`);
  const result: WorkflowResult = { ...what, at: turn.at, outcome };
  turn.record(resultKey(workflow, job.results), encodeWithActors(result, `The result of "${what.name}"`));
  jobs.put({ ...job, results: job.results + 1 });
  if ('value' in outcome) turn.progress();
  runtime.work(async () => {
    const run = runtime.runs.get(workflow);
    await run?.advance();
    await run?.idle();
  });
}

export function startWorkflow(turn: Turn, { uid, logic, sources, input }: TaskActor, name: string): void {
  const { runtime } = turn;
  const open = workflowOf(logic);
  const job = turn.start({
    kind: 'workflow',
    owner: uid,
    name,
    source: sources,
    firstSeq: turn.seq,
    results: 0,
    neverWaits: open?.neverWaits,
  });
  runtime.afterCommit(() => {
    // A migration may start one, and then the wake has opened it already.
    if (open && !runtime.runs.has(job.id)) runtime.runs.set(job.id, open(runtime, job));
  });
  const value = { input, seed: runtime.host.secret() };
  appendResult(turn, job.id, { operation: '', kind: 'start', name }, { value });
}

/** Gives an event to a workflow's oldest wait for it or, with `hold`, keeps it for a later one. */
export function offerEvent(turn: Turn, workflow: WorkflowJob, event: AnyEventObject, hold: boolean): boolean {
  const owned = turn.jobs.ownedBy(workflow.id);
  const wait = owned.find((job) => job.kind === 'wait' && job.eventType === event.type);
  if (wait?.operation !== undefined) {
    turn.jobs.remove(wait.id);
    appendResult(
      turn,
      workflow.id,
      { operation: wait.operation, kind: 'wait', name: wait.name },
      { value: event },
    );
  } else if (!hold) return false;
  else if (owned.filter((job) => job.kind === 'held').length >= limits.heldEvents) {
    throw new DurachartError(
      'limit_reached',
      `The workflow "${workflow.name}" already holds ${limits.heldEvents} events that it has not waited for. Send this one later.`,
    );
  } else {
    turn.start({
      kind: 'held',
      owner: workflow.id,
      name: event.type,
      payload: encodeWithActors(event, 'The event'),
    });
  }
  turn.offered.add(workflow.id);
  return true;
}

/**
 * A caller's event also goes to each workflow that waits for it. If nothing takes it they keep it for a later
 * wait, unless it is one of the machine's own that has come in the wrong state: its sender has to learn that.
 */
export function offerToWorkflows(turn: Turn, event: AnyEventObject, takenByMachine: boolean): boolean {
  const running = turn.jobs.ofKind('workflow').filter((job) => !job.cancelled && !turn.offered.has(job.id));
  let taken = takenByMachine;
  for (const workflow of running) taken = offerEvent(turn, workflow, event, false) || taken;
  if (taken || knowsEvent(turn.runtime.logic, event.type)) return taken;
  const keepers = running.filter((job) => !job.neverWaits);
  for (const workflow of keepers) offerEvent(turn, workflow, event, true);
  return keepers.length > 0;
}
