import type { Inspection } from '../../../src/index.ts';
import { EVENT_TYPES, partsOf, type Name, type Workflow } from '../program.ts';
import type { Dossier, Execution, Numbered } from './dossier.ts';
import type { Stage } from './stage.ts';

export const CONCURRENT_KINDS: unknown[] = ['parallel', 'map', 'all', 'allSettled', 'race', 'any'];

/** With waits side by side, one may rightly get a later event while another has an earlier one. */
function waitsInTurn(workflow: Workflow): boolean {
  return ![...partsOf(workflow.body)]
    .filter(({ kind }) => CONCURRENT_KINDS.includes(kind))
    .some((part) => [...partsOf(part)].some(({ kind }) => kind === 'wait' || kind === 'either'));
}

function listOf(events: Numbered[]): string {
  return events.map(({ type, number }) => `${type} ${number}`).join(', ');
}

function checkOrder({ fail }: Stage, { accepted }: Dossier, { taken }: Execution, isInTurn: boolean): void {
  const gone = new Set<number>();
  for (const event of taken.filter(({ mayReturn }) => !mayReturn)) {
    const older = accepted.filter(
      ({ type, number }) => number < event.number && event.types.includes(type) && !gone.has(number),
    );
    if (gone.has(event.number)) fail('events in order', `${listOf([event])} was taken twice.`);
    if (isInTurn && older.length > 0)
      fail('events in order', `${listOf([event])} was taken before ${listOf(older)}.`);
    gone.add(event.number);
  }
}

/** For when all is idle, just after an event was accepted. A wait's `then` gets it even if the wait has lost a race. */
export function checkHandled(stage: Stage, name: Name, event: Numbered): void {
  const { execution } = stage.dossier(name);
  // A result that was committed just before the event may have let the function return.
  if (!execution || execution.hasReturned || execution.taken.some(({ number }) => number === event.number))
    return;
  if ([...execution.handledWaits].flat().includes(event.type))
    stage.fail('no event lost', `The "then" of a wait of ${name} did not get ${listOf([event])}.`);
}

/** Holds the events that the script sent against those that the workflow's code was given. */
export function checkEvents(stage: Stage, workflow: Workflow, { view, others }: Inspection): void {
  const dossier = stage.dossier(view.id);
  const { execution, accepted, warnings } = dossier;
  // The events of several instances with one id cannot be told apart, and one that does not fit has not replayed.
  const isKnown = !dossier.wasReplaced && !dossier.wasRevived && workflow.retentionMs === undefined;
  if (!execution || !isKnown || view.status === 'paused' || (stage.mayPause && !execution.hasReturned))
    return;
  const isInTurn = waitsInTurn(workflow);
  // Of requests that are made together, one that a restart cuts off may be overtaken.
  const mayOvertake =
    stage.restarter.isMidway && stage.program.script.some(({ kind }) => kind === 'together');
  checkOrder(stage, dossier, execution, isInTurn && !mayOvertake);
  for (const type of EVENT_TYPES) {
    const left = accepted.filter(
      (event) => event.type === type && !execution.taken.some(({ number }) => number === event.number),
    );
    if (left.length === 0) continue;
    const held = others.filter(({ kind, name }) => String(kind) === 'held' && name === type);
    if (view.status === 'active' && held.length < left.length)
      stage.fail(
        'no event lost',
        `${view.id} accepted ${listOf(left)}, took none of them, and holds ${held.length}.`,
      );
    if (view.status === 'active' && [...execution.handledWaits].flat().includes(type))
      stage.fail(
        'no event lost',
        `${view.id} holds ${listOf(left)}, for which the "then" of a wait listens.`,
      );
    // A restart may lose a line of the log.
    const mustWarn =
      view.status === 'done' && execution.hasReturned && isInTurn && stage.restarter.count === 0;
    if (mustWarn && !warnings.some((line) => line.includes(type)))
      stage.fail('no event lost', `${view.id} ended without ${listOf(left)}, and gave no warning.`);
  }
}
