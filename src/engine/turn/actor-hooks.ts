import type { AnyEventObject } from 'xstate';
import { cancelJob, deadlineIn } from '../jobs/finish.ts';
import { startActorTask } from '../jobs/tasks.ts';
import { offerEvent } from '../jobs/workflow-jobs.ts';
import { hooksOf, type TreeHooks } from '../machine/actor-tree.ts';
import { afterPlace } from '../machine/definition.ts';
import { encodeWithActors } from '../storage/stored-actor.ts';
import type { Engine } from './engine.ts';
import { announce } from './report.ts';

interface ActorHooks extends TreeHooks {
  engine: Engine;
}

/** The engine that runs an actor system; none under plain XState. */
export function engineOf(system: object): Engine | undefined {
  return (hooksOf(system) as ActorHooks | undefined)?.engine;
}

/** Turns what XState's actors ask for into jobs, effects and inputs. */
export function createActorHooks(engine: Engine): TreeHooks {
  function post(source: number | undefined, target: number, event: AnyEventObject): void {
    engine.inputs.add({
      draft: { kind: 'message', name: event.type, event },
      stale: () =>
        engine.meta.status !== 'active' || (source !== undefined && engine.tree?.isRunning(source) === false),
      run: () => engine.tree!.send(target, event),
      keep: () => {
        try {
          hooks.schedule(target, target, event, 0);
        } catch {
          engine.log.error('A message could not be stored, and was dropped.', { event: event.type });
        }
      },
    });
  }

  const hooks: ActorHooks = {
    engine,
    post,
    nextId: () => ++engine.meta.lastId,
    // A timer with no id gets a name that `cancel` with its event's type does not match.
    schedule(owner, target, event, delayMs, name = `(${event.type})`, machine): void {
      const after = machine && afterPlace(machine, event.type);
      engine.start({
        kind: 'timer',
        owner,
        name,
        ...deadlineIn(engine, delayMs),
        after,
        target: target === owner ? undefined : target,
        payload: after ? undefined : encodeWithActors(event, `The delayed event "${event.type}"`),
      });
    },
    cancelTimer(owner, name): void {
      for (const job of engine.jobs.in(`timer ${owner} ${name}`)) engine.jobs.remove(job.id);
    },
    startTask: (actor) => startActorTask(engine, actor),
    stopped(uid): void {
      for (const job of engine.jobs.ownedBy(uid)) cancelJob(engine, job);
    },
    offer(uid, event): void {
      for (const job of engine.jobs.ownedBy(uid))
        if (job.kind === 'workflow') offerEvent(engine, job, event, true);
    },
    afterCommit: (effect) => engine.effects.afterCommit(effect),
    emitted(event): void {
      if (engine.current) (engine.current.entry.emitted ??= []).push(event);
      else announce(engine, [event]);
    },
  };
  return hooks;
}
