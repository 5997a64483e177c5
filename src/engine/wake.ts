import { interrupted } from './jobs/tasks.ts';
import { workflowOf } from './jobs/workflow-jobs.ts';
import { logicAt } from './machine/definition.ts';
import { fitSources } from './machine/fit.ts';
import type { Engine } from './turn/engine.ts';
import { upgradePathFrom } from './versions.ts';

async function replayWorkflows(engine: Engine): Promise<void> {
  for (const job of engine.jobs.in('workflow')) {
    if (engine.misfit !== undefined) return;
    const open = workflowOf(logicAt(engine.logic, fitSources(engine.logic, job.source!)));
    if (!open) return engine.doesNotFit(`The workflow "${job.name}" no longer exists.`);
    const run = engine.runs.get(job.id) ?? open(engine, job);
    engine.runs.set(job.id, run);
    await run.advance();
    engine.effects.work(() => run.idle());
  }
}

function refuseVersion(engine: Engine): void {
  engine.misfit = `The instance has version "${engine.meta.version}", which this code (version "${engine.version}") does not name and cannot tell to be older. Deploy code that knows that version, keep it in \`previous\`, or add a migration from it.`;
  engine.doesNotFit(engine.misfit);
}

/** Takes a loaded instance up where it left off. Code that does not fit it pauses it, and nothing is written. */
export async function wake(engine: Engine): Promise<void> {
  const { meta, jobs, options } = engine;
  const cutOff = jobs.in('task').filter((job) => job.running);
  if (meta.status === 'active' || jobs.firstIn('workflow')) {
    const route = upgradePathFrom(meta.version, engine.version, options);
    if (!route) return refuseVersion(engine);
    // A migration may start tasks and take transitions, which a pause is there to prevent.
    engine.dormant = meta.paused !== undefined;
    if (engine.dormant) return;
    engine.inputs.held = true;
    await route.migrations[0]?.apply(engine, route.migrations);
    engine.restoreActors();
    await replayWorkflows(engine);
  }
  if (engine.misfit === undefined) {
    for (const { id } of cutOff) {
      const job = engine.jobs.get(id);
      if (job) engine.inputs.add(interrupted(engine, job));
    }
    engine.outbox.resume();
  }
  engine.inputs.held = false;
}
