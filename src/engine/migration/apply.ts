import { DurachartError, messageOf } from '../../core/errors.ts';
import { cancelJob } from '../jobs/finish.ts';
import { workflowOf } from '../jobs/workflow-jobs.ts';
import { ActorTree } from '../machine/actor-tree.ts';
import { logicAt } from '../machine/definition.ts';
import { enterStates } from '../machine/enter-states.ts';
import type { Migration } from '../migration.ts';
import { Jobs } from '../storage/job-table.ts';
import { decodeWithActors, encodeWithActors } from '../storage/stored-actor.ts';
import type { Engine } from '../turn/engine.ts';
import { plan, type Plan } from './plan.ts';

/** A workflow that no longer matches its journal must show before the commit, while a rollback still helps. */
async function tryWorkflows(engine: Engine, { jobs, cancelled }: Plan): Promise<void> {
  for (const job of jobs.in('workflow')) {
    if (cancelled.get(job.id) === false || engine.misfit !== undefined) continue;
    const run = workflowOf(logicAt(engine.logic, job.source!))!(engine, job);
    await run.advance();
    run.close();
  }
}

function carryOut(engine: Engine, { root, jobs, cancelled, entering }: Plan): void {
  engine.jobs = jobs;
  engine.meta.version = engine.version;
  for (const [id, undo] of cancelled) cancelJob(engine, jobs.get(id)!, undo);
  if (engine.meta.status !== 'active') return;
  // The new context may share objects with the migration's code, so the actors get a copy.
  const text = encodeWithActors(root, 'The state');
  const tree = (engine.tree = new ActorTree(engine.hooks));
  tree.restore(engine.logic, engine.host.id, decodeWithActors(text), () => decodeWithActors(text, tree.find));
  tree.touched = true;
  for (const { uid, states, ended } of entering)
    enterStates(tree, uid, states, ended, (name) => jobs.firstIn(`timer ${uid} ${name}`) !== undefined);
}

export async function applyMigrations(engine: Engine, chain: Migration[]): Promise<void> {
  const { version: from, status } = engine.meta;
  const to = engine.version;
  const refuse = (error: unknown): void => {
    const cause = `The migration from version "${from}" to "${to}" failed, and nothing was stored: ${messageOf(error)}`;
    if (engine.misfit === cause) return;
    engine.misfit = cause;
    engine.doesNotFit(cause);
  };
  try {
    const changes = chain.map((each) => each.changes);
    const jobs = new Jobs(engine.state.parts);
    const planned = plan(engine.logic, engine.storedActors(), jobs, changes, status === 'active');
    await tryWorkflows(engine, planned);
    if (engine.misfit !== undefined) return;
    engine.turn({ kind: 'migration', name: `${from} to ${to}`, input: { from, to } }, () => {
      try {
        carryOut(engine, planned);
      } catch (error) {
        // Before the turn rolls back, or it would bring the unmigrated actors to life.
        refuse(error);
        throw error;
      }
    });
  } catch (error) {
    if (error instanceof DurachartError && error.code === 'unavailable') throw error;
    refuse(error);
  }
}
