import { logicAt } from './definition.ts';
import type { Engine } from './engine.ts';
import { DurachartError, messageOf } from './errors.ts';
import { interrupted } from './tasks.ts';
import { workflowOf } from './workflow-jobs.ts';

function migrate(engine: Engine): void {
  const { migrations = {} } = engine.options;
  const { version, status } = engine.meta;
  if (version === engine.version || !Object.hasOwn(migrations, version)) return;
  try {
    if (status === 'active' || engine.jobs.firstIn('workflow')) migrations[version]!.apply(engine);
  } catch (error) {
    if (error instanceof DurachartError && error.code === 'unavailable') throw error;
    engine.doesNotFit(`The migration from version "${version}" failed: ${messageOf(error)}`);
  }
}

async function replayWorkflows(engine: Engine): Promise<void> {
  for (const job of engine.jobs.in('workflow')) {
    if (engine.misfit !== undefined) return;
    const open = workflowOf(logicAt(engine.logic, job.source!));
    if (!open) return engine.doesNotFit(`The workflow "${job.name}" no longer exists.`);
    const run = engine.runs.get(job.id) ?? open(engine, job);
    engine.runs.set(job.id, run);
    await run.advance();
    engine.effects.work(() => run.idle());
  }
}

/** Takes a loaded instance up where it left off. Code that does not fit it pauses it, and nothing is written. */
export async function wake(engine: Engine): Promise<void> {
  const cutOff = engine.jobs.in('task').filter((job) => job.running);
  engine.inputs.held = true;
  migrate(engine);
  engine.restoreActors();
  await replayWorkflows(engine);
  if (engine.misfit === undefined) {
    for (const { id } of cutOff) {
      const job = engine.jobs.get(id);
      if (job) engine.inputs.add(interrupted(engine, job));
    }
    engine.outbox.resume();
  }
  engine.inputs.held = false;
}
