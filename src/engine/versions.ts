import type { AnyActorLogic } from 'xstate';
import { isMachine } from './definition.ts';
import { checkAtLeast } from './retry.ts';
import type { MachineOptions } from './options.ts';

export function currentVersion(logic: AnyActorLogic, options: MachineOptions): string {
  return options.version ?? (isMachine(logic) ? logic.version : undefined) ?? '1';
}

/** Mistakes in the options fail when the Worker loads, not when an instance first meets them. */
export function checkOptions(logic: AnyActorLogic, options: MachineOptions): void {
  if (typeof logic?.getInitialSnapshot !== 'function') {
    throw new TypeError('Give a machine or other actor logic, not a running actor or a configuration.');
  }
  checkAtLeast('executionTimeoutMs', options.executionTimeoutMs, 1);
  checkAtLeast('retentionMs', options.retentionMs, 0);
  checkAtLeast('historyLimit', options.historyLimit, 1);
}

const provided = new WeakMap<MachineOptions, WeakMap<object, Map<AnyActorLogic, AnyActorLogic>>>();

/** Building a machine is slow, so all instances with one environment share what `provide` returned. */
export function withEnvironment(logic: AnyActorLogic, options: MachineOptions, env: unknown): AnyActorLogic {
  if (!options.provide) return logic;
  const byEnv = provided.get(options) ?? new WeakMap<object, Map<AnyActorLogic, AnyActorLogic>>();
  const byLogic = byEnv.get(Object(env)) ?? new Map<AnyActorLogic, AnyActorLogic>();
  if (!byLogic.has(logic)) byLogic.set(logic, options.provide(logic, env));
  provided.set(options, byEnv.set(Object(env), byLogic));
  return byLogic.get(logic)!;
}

/** The code that runs an instance which is stored with this version, or a new one. */
export function codeFor(
  logic: AnyActorLogic,
  options: MachineOptions,
  env: unknown,
  stored?: string,
): [AnyActorLogic, string] {
  const { previous = {} } = options;
  const version = currentVersion(logic, options);
  const stays = stored !== undefined && stored !== version && Object.hasOwn(previous, stored);
  return stays
    ? [withEnvironment(previous[stored]!, options, env), stored]
    : [withEnvironment(logic, options, env), version];
}
