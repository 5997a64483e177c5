import { interrupted } from './jobs/tasks.ts';
import { workflowOf } from './jobs/workflow-jobs.ts';
import { logicAt } from './machine/definition.ts';
import { fitSources } from './machine/fit.ts';
import type { Migration } from './migration.ts';
import type { Engine } from './turn/engine.ts';
import { upgradePathFrom } from './versions.ts';

/** Takes a loaded instance up where it left off. Code that does not fit it pauses it, and nothing is written. */

/** The options cannot name the engine, which lies below them. `migration(...)` makes each to be given one. */
function needsEngine(migration: Migration | undefined): migration is Migration<Engine> {
  return migration !== undefined;
}

async function replayWorkflows(engine: Engine): Promise<void> {
  for (const job of engine.jobs.ofKind('workflow')) {
    if (engine.phase.name === 'misfit') return;
    const open = workflowOf(logicAt(engine.logic, fitSources(engine.logic, job.source)));
    if (!open) return engine.doesNotFit(`The workflow "${job.name}" no longer exists.`);
    const run = engine.runs.get(job.id) ?? open(engine, job);
    engine.runs.set(job.id, run);
    await run.advance();
    engine.work(() => run.idle());
  }
}

function refuseVersion(engine: Engine): void {
  const cause = `The instance has version "${engine.meta.version}", which this code (version "${engine.version}") does not name and cannot tell to be older. Deploy code that knows that version, keep it in \`previous\`, or add a migration from it.`;
  engine.doesNotFit(cause, '');
}

export async function wake(engine: Engine): Promise<void> {
  const { meta, jobs, options } = engine;
  const cutOff = jobs.ofKind('task').filter((job) => job.running);
  if (meta.status === 'active' || jobs.has('workflow')) {
    const path = upgradePathFrom(meta.version, engine.version, options);
    if (!path) return refuseVersion(engine);
    // A migration may start tasks and take transitions, which a pause is there to prevent.
    if (meta.paused !== undefined) return engine.finishWake('pausedAtWake');
    const [first] = path.migrations;
    await (needsEngine(first) ? first.apply(engine, path.migrations) : undefined);
    engine.restoreActors();
    await replayWorkflows(engine);
  }
  if (engine.phase.name === 'misfit') return;
  for (const { id } of cutOff) {
    const job = engine.jobs.find('task', id);
    if (job) engine.addInput(interrupted(engine, job));
  }
  engine.outbox.resume();
  engine.finishWake('running');
}
