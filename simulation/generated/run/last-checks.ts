import type { Inspection } from '../../../src/index.ts';
import { StateLog } from '../../../src/engine/storage/state-log.ts';
import { decodeWithActors, type StoredActor } from '../../../src/engine/storage/stored-actor.ts';
import { addressOf, LEDGER, type Name } from '../program.ts';
import { describe, nameOf } from '../values.ts';
import { checkDeferred } from './deferred-checks.ts';
import { checkEvents } from './event-checks.ts';
import type { Operator } from './operator.ts';
import { checkStatus, checkViews } from './view-checks.ts';

type Inspections = Map<Name, Inspection>;

function callsOf({ others }: Inspection): Name[] {
  return others.flatMap(({ kind, target }) => (kind === 'call' && target ? target.id : []));
}

/** Whether it has nothing on its way that could still change what others wait for. */
function isQuiet({ view, others }: Inspection): boolean {
  return view.status !== 'paused' && !others.some(({ kind }) => kind === 'send');
}

function checkCallers(operator: Operator, all: Inspections): void {
  const exists = new Set(operator.stored().map(({ id }) => id));
  for (const [name, caller] of [...all].filter(([, each]) => isQuiet(each))) {
    for (const target of callsOf(caller)) {
      const called = all.get(target);
      const isOver = called ? called.view.status !== 'active' && isQuiet(called) : !exists.has(target);
      if (isOver)
        operator.stage.fail(
          'callers answered',
          `${name} waits for ${target}, which is ${called?.view.status ?? 'gone'}.`,
        );
    }
  }
}

function checkWatchers({ stage }: Operator, all: Inspections): void {
  const isOriginal = (name: Name): boolean => !stage.dossier(name).wasReplaced;
  for (const [name, { others }] of [...all].filter(([each]) => isOriginal(each))) {
    for (const [from, caller] of [...all].filter(
      ([each, inspection]) => isOriginal(each) && isQuiet(inspection),
    )) {
      const watchers = others.filter(({ kind, target }) => kind === 'watcher' && target?.id === from).length;
      const waits = callsOf(caller).filter((target) => target === name).length;
      if (watchers > waits)
        stage.fail('watchers leave', `${name} has ${watchers} watchers for ${waits} waits of ${from}.`);
    }
  }
}

function checkPosts({ stage, imports }: Operator, all: Inspections): void {
  const labels: string[] = Object(all.get(LEDGER)?.view.context).labels ?? [];
  for (const label of new Set(labels)) {
    // An import may go back to before a send, which is then made anew.
    const count = labels.filter((each) => each === label).length;
    if (count > 1 + imports)
      stage.fail('sends applied once', `The send "${label}" was applied ${count} times.`);
  }
  for (const [name, { posts }] of stage.dossiers) {
    const lost = [...posts].filter((label) => !labels.includes(label));
    if (lost.length > 0 && all.get(name)?.view.status !== 'paused' && !stage.mayPause)
      stage.fail('sends applied once', `The send "${lost[0]}" never arrived.`);
  }
}

function checkProgress({ stage }: Operator, { view, timers, tasks, callbacks, others }: Inspection): void {
  const waits = others.filter(({ kind }) => kind === 'wait' || kind === 'call');
  if (view.status === 'active' && timers.length + tasks.length + callbacks.length + waits.length === 0)
    stage.fail('no surprise', `The workflow of ${view.id} has not ended, and waits for nothing.`);
}

function checkRequests({ stage, refused }: Operator): void {
  for (const [key, { on, what }] of refused) {
    if (stage.dossier(on).committed.has(key))
      stage.fail('refused is not committed', `${what} is in the history of ${on}.`);
  }
}

/** An action's listeners do not outlive a wake or a turn that rolled back. */
function checkInspector({ stage, refused }: Operator): void {
  const { machines, script } = stage.program;
  const isUndisturbed = stage.restarter.count === 0 && refused.size === 0;
  const isPlain = script.every(({ kind }) => ['create', 'send', 'advance'].includes(kind));
  const isInspected = machines.some(
    (each) => each.kind === 'chart' && each.inspects && stage.dossier(each.name).accepted.length > 0,
  );
  if (isUndisturbed && isPlain && isInspected && stage.inspections === 0)
    stage.fail('no surprise', 'An observer that was given to system.inspect heard nothing.');
}

function checkSubclassWarning({ stage }: Operator): void {
  const warnings = [...stage.dossiers.values()].flatMap((dossier) => dossier.warnings);
  if (stage.hasStoredSubclass && !warnings.some((line) => /"path":"[^"]*value","class":"Tally"/.test(line)))
    stage.fail('values read the same', 'A subclass was stored as its base, and no warning gave its path.');
}

/** Of the children that get no id, only the parts of a join are referred to. */
function checkChildren({ stage }: Operator, name: Name): void {
  const { cache } = stage.world.object(addressOf(name));
  const row = cache.last();
  const { children = [] } = row ? decodeWithActors<StoredActor>(StateLog.read(cache, row).actors) : {};
  const idle = children.find(
    ({ id, src, snapshot }) => id.startsWith('x:') && src !== 'timer' && snapshot.status === 'done',
  );
  if (idle) stage.fail('results need no room', `${name} keeps "${idle.src}", which has finished.`);
}

/** All but `seq` and counts of attempts, which recovery adds to. */
function lastView({ view, timers, tasks, callbacks, others }: Inspection): string {
  const { status, version, value, context, output, error } = view;
  const pending = [...timers, ...tasks, ...callbacks, ...others].map(
    ({ id, kind, name }) => `${kind} ${id} ${name}`,
  );
  return `is ${describe({ status, version, value, context, output, error: nameOf(error), pending: pending.sort() })}`;
}

/** For when the script is over and all has come to rest. */
export async function checkAtRest(operator: Operator): Promise<void> {
  const { stage } = operator;
  const all: Inspections = new Map();
  for (const object of operator.stored()) {
    const inspection = await operator.finish(`read ${object.id}`, operator.pending(object));
    if (inspection) all.set(object.id, inspection);
  }
  for (const [name, inspection] of all) {
    stage.effect(name, lastView(inspection));
    checkStatus(operator, inspection.view);
    const machine = operator.machineOf(name);
    if (machine?.kind === 'workflow') {
      checkProgress(operator, inspection);
      checkEvents(stage, machine, inspection);
    }
    if (machine?.kind === 'chart') {
      checkChildren(operator, name);
      await checkDeferred(operator, machine, inspection);
    }
    if (machine) await operator.finish(`read ${name}`, checkViews(operator, name));
  }
  checkRequests(operator);
  checkInspector(operator);
  checkSubclassWarning(operator);
  checkPosts(operator, all);
  if (operator.release.change === 'throwing provide') return;
  checkCallers(operator, all);
  checkWatchers(operator, all);
}
