import type { AnyEventObject } from 'xstate';
import type { Command, Outcome, Watcher, WriteCommand } from '../../core/command.ts';
import { CallbackRejectedError, DurachartError, messageOf } from '../../core/errors.ts';
import { validTraceparent } from '../../core/trace.ts';
import { addWatcher, answerWatcher } from '../jobs/ending.ts';
import { settleJob } from '../jobs/finish.ts';
import { draftOf } from '../jobs/tasks.ts';
import { knowsEvent, offerToWorkflows } from '../jobs/workflow-jobs.ts';
import { ActorTree } from '../machine/actor-tree.ts';
import type { Draft, Engine } from '../turn/engine.ts';
import { viewOf } from '../turn/read-view.ts';
import { fingerprint, fingerprintOfCommand } from './deduplicate.ts';
import type { Valid } from './validate.ts';

/** The commands by which callers and other instances drive an instance. */

/** A turn on behalf of a command, which also stores what will make a repeat of it known. */
export function commandTurn(
  engine: Engine,
  command: WriteCommand,
  draft: Draft,
  body: () => boolean | void,
): boolean {
  const { key, messageId, call } = command;
  // Taken first, because the machine may keep parts of the command and change them.
  const print = key === undefined ? undefined : fingerprintOfCommand(command);
  engine.inputs.rested();
  return engine.turn(
    {
      ...draft,
      key,
      call: call?.id,
      traceparent: validTraceparent(command.traceparent) ?? draft.traceparent,
    },
    () => {
      if (print !== undefined) engine.record(`k:${key}`, print);
      if (messageId !== undefined) engine.record(`m:${messageId}`, '');
      return body();
    },
  );
}

export function checkNotPaused(engine: Engine): void {
  const cause = engine.misfit ?? engine.meta.paused;
  if (cause !== undefined)
    throw new DurachartError('instance_paused', `The instance is paused. ${cause}`, { nextEvents: [] });
}

export function checkNotEnded({ meta: { status } }: Engine): void {
  if (status !== 'active') {
    throw new DurachartError(
      'instance_ended',
      `The instance has ended with the status "${status}", and takes nothing more.`,
      { nextEvents: [] },
    );
  }
}

function deliver(engine: Engine, event: AnyEventObject): boolean {
  const tree = engine.tree!;
  engine.current!.progressed = true;
  return offerToWorkflows(engine, event, tree.takesEvents && tree.send(tree.rootUid, event));
}

function notAccepted(engine: Engine, { type }: AnyEventObject): DurachartError {
  const { nextEvents, value } = viewOf(engine);
  const remedy = nextEvents.includes(type)
    ? 'Its guard refused it.'
    : `It takes ${nextEvents.join(', ') || 'no event now'}.`;
  const state = value === null ? '' : ` in the state ${JSON.stringify(value)}`;
  return new DurachartError('event_not_accepted', `No transition takes "${type}"${state}. ${remedy}`, {
    nextEvents,
  });
}

/** A type that has neither a schema nor a transition is refused as it would be by a machine with no schemas. */
export function refusalOf(engine: Engine, event: AnyEventObject, invalid: DurachartError): DurachartError {
  if (invalid.details.issues || knowsEvent(engine.logic, event.type)) return invalid;
  checkNotEnded(engine);
  checkNotPaused(engine);
  return notAccepted(engine, event);
}

export function create(engine: Engine, command: Command<'create'>, { input, event }: Valid): void {
  commandTurn(engine, command, { kind: 'create', name: event?.type ?? 'create', input, event }, () => {
    if (command.watcher) addWatcher(engine, command.watcher);
    engine.tree = new ActorTree(engine.hooks);
    engine.tree.create(engine.logic, engine.host.id, input);
    if (event && !deliver(engine, event)) throw notAccepted(engine, event);
  });
}

/** Creating never resets. With the same input, the command's event or watcher goes to the instance that exists. */
export function createAgain(engine: Engine, command: Command<'create'>, { event }: Valid): void {
  if (fingerprint(command.input) !== engine.meta.input) {
    throw new DurachartError(
      'instance_exists',
      'An instance with this id exists, and was created with another input. Use a new id.',
    );
  }
  if (event) send(engine, command, event);
  else if (command.watcher) watch(engine, command, command.watcher);
}

export function send(engine: Engine, command: WriteCommand, event: AnyEventObject): void {
  checkNotEnded(engine);
  checkNotPaused(engine);
  if (
    !commandTurn(engine, command, { kind: 'event', name: event.type, event }, () => deliver(engine, event))
  ) {
    throw notAccepted(engine, event);
  }
}

export function watch(engine: Engine, command: WriteCommand, watcher: Watcher): void {
  checkNotPaused(engine);
  commandTurn(engine, command, { kind: 'watcher', name: `${watcher.machine}/${watcher.id}` }, () => {
    if (engine.meta.status === 'active') return addWatcher(engine, watcher);
    const { status, output, error } = viewOf(engine);
    answerWatcher(engine, watcher, status === 'done' ? { value: output } : { error });
  });
}

/** The answer to a call. It needs no key: a second one finds no job. */
export function settle(engine: Engine, { job: id, incarnation, outcome }: Command<'settle'>): void {
  const job = engine.jobs.get(id);
  if (job?.kind !== 'call' || incarnation !== engine.meta.incarnation) return;
  checkNotPaused(engine);
  engine.turn({ ...draftOf(job), error: 'error' in outcome ? outcome.error : undefined }, () =>
    settleJob(engine, job, outcome),
  );
}

export function answerCallback(engine: Engine, command: Command<'callback'>): void {
  const { token, action, value } = command;
  const job = engine.jobs.firstIn(`callback ${token}`);
  if (!job) {
    if (!engine.host.store.record(`c:${token}`))
      throw new DurachartError('not_found', 'No callback has this id.');
    throw new DurachartError(
      'callback_closed',
      'The callback has been answered, has timed out or was cancelled.',
    );
  }
  checkNotPaused(engine);
  if (action === 'heartbeat') {
    if (job.heartbeatMs === undefined) return;
    const at = Math.min(engine.host.now() + job.heartbeatMs, job.timeoutAt ?? Infinity);
    commandTurn(
      engine,
      command,
      { ...draftOf(job), event: { type: action } },
      () => void engine.jobs.put({ ...job, at }),
    );
    return;
  }
  const reason = value === undefined ? '.' : `: ${messageOf(value).slice(0, 200)}`;
  const error =
    action === 'reject'
      ? new CallbackRejectedError(`"${job.name}" was rejected${reason}`, { cause: value })
      : undefined;
  const outcome: Outcome = error ? { error } : { value };
  commandTurn(engine, command, { ...draftOf(job), event: { type: action }, error }, () =>
    settleJob(engine, job, outcome),
  );
}
