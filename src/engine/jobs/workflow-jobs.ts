import type { AnyEventObject, AnyStateMachine } from 'xstate';
import type { Outcome } from '../../core/command.ts';
import { DurachartError } from '../../core/errors.ts';
import { limits } from '../../core/limits.ts';
import type { TaskActor } from '../machine/actor-tree.ts';
import type { Job } from '../storage/job-table.ts';
import { encodeWithActors } from '../storage/stored-actor.ts';
import type { Engine } from '../turn/engine.ts';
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
  codeOf(job: Job): TaskCode;
  close(): void;
}

export interface OpenWorkflow {
  (engine: Engine, job: Job): WorkflowRun;
  /** It is known never to wait for an event, so none is kept for it. */
  neverWaits?: true;
}

export const WORKFLOW = Symbol.for('durachart.workflow');

export function workflowOf(logic: object | undefined): OpenWorkflow | undefined {
  return (logic as { [WORKFLOW]?: OpenWorkflow } | undefined)?.[WORKFLOW];
}

export function resultKey(workflow: number, index: number): string {
  return `w:${workflow}:${String(index).padStart(9, '0')}`;
}

export function appendResult(
  engine: Engine,
  workflow: number,
  what: Pick<WorkflowResult, 'operation' | 'kind' | 'name'>,
  outcome: Outcome,
): void {
  const job = engine.jobs.get(workflow)!;
  const turn = engine.current!;
  const result: WorkflowResult = { ...what, at: turn.entry.at, outcome };
  engine.record(resultKey(workflow, job.results!), encodeWithActors(result, `The result of "${what.name}"`));
  engine.jobs.put({ ...job, results: job.results! + 1 });
  turn.progressed ||= 'value' in outcome;
  engine.effects.work(async () => {
    const run = engine.runs.get(workflow);
    await run?.advance();
    await run?.idle();
  });
}

export function startWorkflow(engine: Engine, { uid, logic, sources, input }: TaskActor, name: string): void {
  const firstSeq = engine.current!.entry.seq;
  const job = engine.start({
    kind: 'workflow',
    owner: uid,
    name,
    source: sources,
    firstSeq,
    results: 0,
    neverWaits: workflowOf(logic)!.neverWaits,
  });
  engine.effects.afterCommit(() => {
    // A migration may start one, and then the wake has opened it already.
    if (!engine.runs.has(job.id)) engine.runs.set(job.id, workflowOf(logic)!(engine, job));
  });
  appendResult(
    engine,
    job.id,
    { operation: '', kind: 'start', name },
    { value: { input, seed: engine.host.secret() } },
  );
}

/** Gives an event to a workflow's oldest wait for it or, with `hold`, keeps it for a later one. */
export function offerEvent(engine: Engine, workflow: Job, event: AnyEventObject, hold: boolean): boolean {
  const owned = engine.jobs.ownedBy(workflow.id);
  const wait = owned.find((job) => job.eventType === event.type);
  if (wait) {
    engine.jobs.remove(wait.id);
    appendResult(
      engine,
      workflow.id,
      { operation: wait.operation!, kind: 'wait', name: wait.name },
      { value: event },
    );
  } else if (!hold) return false;
  else if (owned.filter((job) => job.kind === 'held').length >= limits.heldEvents) {
    throw new DurachartError(
      'limit_reached',
      `The workflow "${workflow.name}" already holds ${limits.heldEvents} events that it has not waited for. Send this one later.`,
    );
  } else {
    engine.start({
      kind: 'held',
      owner: workflow.id,
      name: event.type,
      payload: encodeWithActors(event, 'The event'),
    });
  }
  (engine.current!.offered ??= new Set()).add(workflow.id);
  return true;
}

/** Whether it is a machine with a transition for this type in any of its states. */
export function knowsEvent(logic: object, type: string): boolean {
  return (logic as Partial<AnyStateMachine>).events?.includes(type) ?? false;
}

/**
 * A caller's event also goes to each workflow that waits for it. If nothing takes it they keep it for a later
 * wait, unless it is one of the machine's own that has come in the wrong state: its sender has to learn that.
 */
export function offerToWorkflows(engine: Engine, event: AnyEventObject, takenByMachine: boolean): boolean {
  const running = engine.jobs
    .in('workflow')
    .filter((job) => !job.cancelled && !engine.current!.offered?.has(job.id));
  let taken = takenByMachine;
  for (const workflow of running) taken = offerEvent(engine, workflow, event, false) || taken;
  if (taken || knowsEvent(engine.logic, event.type)) return taken;
  const keepers = running.filter((job) => !job.neverWaits);
  for (const workflow of keepers) offerEvent(engine, workflow, event, true);
  return keepers.length > 0;
}
