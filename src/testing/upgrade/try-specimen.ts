import type { AnyActorLogic, AnyStateNode } from 'xstate';
import {
  activeNodes,
  actorSource,
  delaysOf,
  eventsOf,
  isInlineSource,
  isMachine,
} from '../../engine/machine/definition.ts';
import { endedAmong } from '../../engine/machine/ended-states.ts';
import { fit, Misfit } from '../../engine/machine/fit.ts';
import type { MigrationChanges } from '../../engine/migration.ts';
import { plan } from '../../engine/migration/plan.ts';
import { nameOf } from '../../engine/migration/state-paths.ts';
import type { StoredActor } from '../../engine/storage/stored-actor.ts';
import { isLeftWhenDone, type StateDescription } from './describe-machine.ts';
import type { Specimen } from './specimens.ts';

export interface Finding {
  /** The sources that lead to the child actor, joined by `/`. Empty for the root. */
  actor: string;
  /** The state's dotted path. Empty for the actor as a whole. */
  state: string;
  cause: string;
}

export interface Verdict {
  /** Why the instance would not go on. */
  cause?: string;
  warnings: Finding[];
}

/** What a state has in the new code that an instance which is already in it goes without. */
function unstarted(node: AnyStateNode, actor: StoredActor, { jobs }: Specimen): string[] {
  const timed = jobs
    .afterTimersOf(actor.uid)
    .flatMap(({ after }) => (nameOf(after.state) === nameOf(node.path) ? [after.delay] : []));
  const delays = delaysOf(node).filter((delay) => !timed.includes(delay));
  const invokes = node.invoke.filter(({ id }) => !actor.children?.some((child) => child.id === id));
  return [
    ...delays.map((delay) => `its timer for ${delay}`),
    ...invokes.map(({ id, src }) => `its actor "${isInlineSource(src as string) ? id : (src as string)}"`),
  ];
}

/** Puts a made-up instance through the engine's own wake, short of running any of the user's code. */
export function trySpecimen(logic: AnyActorLogic, chain: MigrationChanges[], specimen: Specimen): Verdict {
  const { root, jobs, origins } = specimen;
  const warnings: Finding[] = [];
  const warn = (uid: number, path: string[], cause: string): unknown =>
    warnings.push({ actor: origins.get(uid)!.actor.join('/'), state: nameOf(path), cause });
  let entered: AnyStateNode[] = [];
  let canMove = false;

  function review(actor: StoredActor, own: AnyActorLogic): void {
    if (actor.snapshot.status !== 'active') return;
    // A spawned actor may not be there.
    canMove ||= isMachine(own) ? jobs.ownedBy(actor.uid).length > 0 : actor === root || 'invoke' in actor;
    if (!isMachine(own)) return;
    const nodes = [own.root, ...activeNodes(own, actor.snapshot.value!)];
    canMove ||=
      eventsOf(nodes).length > 0 || (chain.length > 0 && nodes.some(({ always }) => always?.length));
    for (const node of new Set(nodes)) {
      const lacking = unstarted(node, actor, specimen);
      if (entered.includes(node)) canMove ||= lacking.length > 0;
      else if (lacking.length > 0) {
        const remedy = 'To start it, name the state in a migration';
        for (const what of lacking)
          warn(actor.uid, node.path, `An instance that is in it goes without ${what}. ${remedy}.`);
      }
      const before = node.path.reduce<StateDescription | undefined>(
        (state, key) => state?.states?.[key],
        origins.get(actor.uid)!.logic!.root,
      );
      if (chain.length === 0 && node.always?.length && !before?.always)
        warn(
          actor.uid,
          node.path,
          'Its new "always" transition waits for the next event, or for a migration.',
        );
    }
    for (const ended of chain.length === 0 ? endedAmong([...new Set(nodes)]) : []) {
      const node = ended.type === 'final' ? ended.parent! : ended;
      if (isLeftWhenDone(node))
        warn(
          actor.uid,
          node.path,
          'An instance that has finished it takes its new "onDone" only in a migration.',
        );
    }
    for (const child of actor.children ?? []) review(child, actorSource(own, child.src!)!);
  }

  try {
    if (chain.length > 0) {
      const { entering } = plan(logic, root, jobs, chain);
      entered = entering.flatMap(({ states }) => states);
      canMove = entering.some(({ ended }) => ended.length > 0);
    } else {
      for (const { owner, after } of fit(logic, root, jobs))
        warn(owner, after!.state, `Its timer for ${after!.delay} is dropped, since that "after" is gone.`);
    }
  } catch (error) {
    if (error instanceof Misfit) return { cause: error.message, warnings: [] };
    throw error;
  }
  review(root, logic);
  if (canMove || warnings.length === 0) return { warnings };
  const cause = `It would not be paused, but no event, timer or actor would be left to move it. ${warnings[0]!.cause}`;
  return { cause, warnings: [] };
}
