import type { AnyEventObject, PromiseActorLogic } from 'xstate';
import type { StepOptions } from '../core/retry.ts';
import type { StepContext } from '../core/step.ts';
import type { Address } from '../core/view.ts';
import { workflowOf } from '../engine/jobs/workflow-jobs.ts';
import { openTurnOf } from '../engine/turn/actor-hooks.ts';
import type { CallbackAddress, CallbackOptions, CallTarget } from './context-types.ts';
import { fromWorkflow } from './from-workflow.ts';
import { prepareSend } from './operations.ts';

/** Callbacks, calls and sends for machines that have no workflow of their own. */

function neverWaiting<TLogic extends object>(logic: TLogic): TLogic {
  workflowOf(logic)!.neverWaits = true;
  return logic;
}

/**
 * Actor logic that hands out a callback in a step, and ends with the answer.
 *
 * @example
 * const approval = fromCallbackUrl(({ url, input }) => mail(input.to, url), { timeoutMs: 86_400_000 });
 */
export function fromCallbackUrl<TOutput = unknown, TInput = unknown, TEnv = unknown>(
  submit: (args: CallbackAddress & StepContext<TEnv> & { input: TInput }) => unknown,
  options?: CallbackOptions & { step?: StepOptions },
): PromiseActorLogic<TOutput, TInput> {
  return neverWaiting(
    fromWorkflow<TOutput, TInput, TEnv>(({ input, ctx }) =>
      ctx.waitForCallback('callback', (callback, step) => submit({ ...step, ...callback, input }), options),
    ),
  );
}

/**
 * Actor logic that runs an instance of another machine, and ends with its output. Stopping it cancels that one.
 *
 * @example
 * invoke: { src: fromCall('payment'), input: ({ context }) => ({ input: context.bill }) }
 */
export function fromCall<TOutput = unknown>(
  machine: string,
): PromiseActorLogic<TOutput, Omit<CallTarget, 'machine'> | undefined> {
  return neverWaiting(fromWorkflow(({ input, ctx }) => ctx.call<TOutput>(machine, { ...input, machine })));
}

export interface InstanceSend extends Address {
  event: AnyEventObject;
  delayMs?: number;
}

/**
 * An action that sends an event to another instance. The send is committed with the turn, and then delivered
 * once, in order with others to that instance.
 *
 * @example
 * setup({ actions: { sendToInstance } }).createMachine({
 *   entry: { type: 'sendToInstance', params: { machine: 'counter', id: 'visits', event: { type: 'ADD' } } },
 * });
 */
export function sendToInstance(
  { system }: { system: object },
  { event, delayMs, ...target }: InstanceSend,
): void {
  const turn = openTurnOf(system);
  if (!turn)
    throw new Error(
      "sendToInstance needs the engine. Run the machine with durableMachine, or with 'durachart/testing'.",
    );
  prepareSend(target, event, turn.runtime.log, delayMs)(turn);
}
