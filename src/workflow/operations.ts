import type { AnyEventObject } from 'xstate';
import { checkAtLeast } from '../core/check-number.ts';
import { checkId } from '../core/ids.ts';
import { checkStepOptions, type StepOptions } from '../core/retry.ts';
import type { Address } from '../core/view.ts';
import { checkEvent } from '../engine/commands/validate.ts';
import { finishJob } from '../engine/jobs/finish.ts';
import { enqueueSend, watcherFor } from '../engine/jobs/send-queue.ts';
import { startTask, type TaskCode } from '../engine/jobs/tasks.ts';
import { appendResult } from '../engine/jobs/workflow-jobs.ts';
import { decodeWithActors, encodeWithActors } from '../engine/storage/stored-actor.ts';
import type { Turn } from '../engine/turn/turn.ts';
import type { CallbackOptions, CallTarget } from './context-types.ts';
import type { Operation, Place } from './scope.ts';

/** Each operation as one of the engine's jobs. Bad arguments throw here, into the workflow's own code. */

function finishAtOnce(turn: Turn, kind: string, { owner, operation, name }: Place, value: unknown): void {
  appendResult(turn, owner, { operation, kind, name }, { value });
}

/** A copy, since the function runs on before the commit; and a check that it can be stored. */
function storedCopy<T>(value: T, what: string): T {
  return decodeWithActors(encodeWithActors(value, what));
}

function checkNumber(name: string, value: unknown): void {
  if (typeof value !== 'number' || Number.isNaN(value))
    throw new RangeError(`${name} must be a number, not ${String(value)}.`);
}

export function stepOperation(name: string, run: TaskCode['run'], options: StepOptions = {}): Operation {
  if (typeof run !== 'function') throw new TypeError(`The step "${name}" needs a function to run.`);
  checkStepOptions(options);
  const code = { run, options };
  return {
    kind: 'task',
    name,
    code,
    start: (turn, place) => startTask(turn, { kind: 'task', ...place }, code),
  };
}

export function sleepOperation(name: string, time: number, absolute: boolean): Operation {
  checkNumber(`The time to sleep in "${name}"`, time);
  return {
    kind: 'timer',
    name,
    start: (turn, place) =>
      void turn.start({ kind: 'timer', ...place, ...turn.deadlineIn(absolute ? time - turn.at : time) }),
  };
}

export function waitOperation(name: string, eventType: string, timeoutMs?: number): Operation {
  checkEvent({ type: eventType });
  checkAtLeast('timeoutMs', timeoutMs, 0);
  return {
    kind: 'wait',
    name,
    start(turn, place): void {
      const wait = turn.start({
        kind: 'wait',
        ...place,
        eventType,
        ...(timeoutMs !== undefined && turn.deadlineIn(timeoutMs)),
      });
      const held = turn.jobs
        .ownedBy(place.owner)
        .find((each) => each.kind === 'held' && each.name === eventType);
      if (held?.kind !== 'held') return;
      turn.jobs.remove(held.id);
      finishJob(turn, wait, { value: turn.runtime.decode(held.payload) });
    },
  };
}

export function tokenOperation(name: string): Operation {
  return {
    kind: 'token',
    name,
    start: (turn, place) => finishAtOnce(turn, 'token', place, turn.runtime.host.secret()),
  };
}

export function callbackOperation(
  name: string,
  token: string,
  { timeoutMs, heartbeatTimeoutMs }: CallbackOptions,
): Operation {
  checkAtLeast('timeoutMs', timeoutMs, 1);
  checkAtLeast('heartbeatTimeoutMs', heartbeatTimeoutMs, 1);
  return {
    kind: 'callback',
    name,
    start(turn, place): void {
      const atIn = (delayMs = Infinity): number | undefined =>
        delayMs === Infinity ? undefined : turn.deadlineIn(delayMs).at;
      const at = atIn(Math.min(timeoutMs ?? Infinity, heartbeatTimeoutMs ?? Infinity));
      const heartbeatMs = heartbeatTimeoutMs === Infinity ? undefined : heartbeatTimeoutMs;
      turn.start({ kind: 'callback', ...place, token, at, timeoutAt: atIn(timeoutMs), heartbeatMs });
    },
  };
}

export function callOperation(
  name: string,
  mode: 'call' | 'start' | 'attach',
  target: CallTarget,
): Operation {
  const { machine, id } = target;
  checkMachine(machine);
  if (id !== undefined || mode === 'attach') checkId(id);
  const input = storedCopy(target.input, `The input of "${name}"`);
  return {
    kind: 'call',
    name,
    start(turn, place): void {
      const { meta } = turn;
      const address = { machine, id: id ?? `${meta.incarnation}-${meta.lastId + 1}` };
      const call = turn.start({ kind: 'call', ...place, mode, address }).id;
      const watcher = watcherFor(meta, call);
      if (mode === 'attach') return enqueueSend(turn, address, { type: 'watch', watcher }, { call });
      const create = { type: 'create', machine, input, origin: meta.origin } as const;
      enqueueSend(turn, address, mode === 'call' ? { ...create, watcher } : create, { call });
    },
  };
}

function checkMachine(machine: unknown): void {
  if (typeof machine !== 'string' || machine === '')
    throw new TypeError('The target needs the name of its machine.');
}

/** Checks a send, and returns what commits it within a turn. */
export function prepareSend(
  { machine, id }: Address,
  given: AnyEventObject,
  delayMs?: number,
): (turn: Turn) => void {
  checkMachine(machine);
  checkId(id);
  checkEvent(given);
  checkAtLeast('delayMs', delayMs, 0);
  const event = storedCopy(given, `The event "${given.type}"`);
  return (turn) =>
    enqueueSend(
      turn,
      { machine, id },
      { type: 'send', event },
      { at: delayMs ? turn.deadlineIn(delayMs).at : undefined },
    );
}

export function sendOperation(
  name: string,
  target: Address,
  event: AnyEventObject,
  delayMs?: number,
): Operation {
  const send = prepareSend(target, event, delayMs);
  return {
    kind: 'send',
    name,
    start(turn, place): void {
      send(turn);
      finishAtOnce(turn, 'send', place, null);
    },
  };
}
