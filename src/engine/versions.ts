import type { AnyActorLogic } from 'xstate';
import { checkAtLeast } from '../core/check-number.ts';
import { isRecord } from '../core/is-record.ts';
import { checkOneOf } from '../core/retry.ts';
import { isMachine } from './machine/definition.ts';
import type { Migration } from './migration.ts';
import type { MachineOptions } from './options.ts';

/** Which code runs a stored instance. An instance never moves to an older version. */

/** The migrations that an instance has to go through, and the version whose code runs it afterwards. */
export interface UpgradePath {
  migrations: Migration[];
  version: string;
}

export interface Code {
  logic: AnyActorLogic;
  version: string;
  /** Why `provide` gave no code. `logic` is then what it was given, which can be described but not run. */
  fault?: { error: unknown };
}

/** Such as `2`, `v1.10.0` or `2026-03-01`. Other names have no order. */
const NUMBERED = /^v?\d+([.-]\d+)*$/;

export function currentVersion(logic: AnyActorLogic, options: MachineOptions): string {
  return options.version ?? (isMachine(logic) ? logic.version : undefined) ?? '1';
}

function sortKey(version: string): string {
  return version.replace(/\D*(\d+)/g, (_, digits: string) => digits.padStart(20, '0'));
}

function nextAbove(version: string, declared: string[]): string | undefined {
  if (![version, ...declared].every((each) => NUMBERED.test(each))) return undefined;
  return declared
    .filter((each) => sortKey(each) > sortKey(version))
    .sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1))[0];
}

/**
 * An older version that the code does not name counts as the next one that it does, since a change that
 * needed no migration lies between them. There is no path from a newer one: its data may mean something else.
 */
export function upgradePathFrom(
  stored: string,
  current: string,
  options: MachineOptions,
): UpgradePath | undefined {
  const { previous = {}, migrations = {} } = options;
  const declared = [current, ...Object.keys(previous), ...Object.keys(migrations)];
  const passed = new Map<string, Migration>();
  for (let version: string | undefined = stored; ;) {
    if (!declared.includes(version)) version = nextAbove(version, declared);
    if (version === undefined || passed.has(version)) return undefined;
    const migration: Migration | undefined = Object.hasOwn(migrations, version)
      ? migrations[version]
      : undefined;
    if (!migration) return { migrations: [...passed.values()], version };
    passed.set(version, migration);
    version = migration.to ?? nextAbove(version, declared) ?? (declared.length === 2 ? current : version);
  }
}

function checkDefer(defer: unknown): void {
  const shape = 'defer lists event types, each with an object such as { ttlMs: 60_000 }';
  if (!isRecord(defer)) throw new TypeError(`${shape}.`);
  for (const [type, deferral] of Object.entries(defer)) {
    if (deferral === undefined) continue;
    if (type.includes('*'))
      throw new TypeError(`defer takes no wildcard, such as "${type}". List each type.`);
    if (!isRecord(deferral) || Object.keys(deferral).some((key) => key !== 'ttlMs'))
      throw new TypeError(`${shape}. That of "${type}" is not.`);
    checkAtLeast(`defer.${type}.ttlMs`, deferral.ttlMs, 1);
  }
}

/** Mistakes in the options fail when the Worker loads, not when an instance first meets them. */
export function checkOptions(logic: AnyActorLogic, options: MachineOptions): void {
  const { previous = {}, migrations = {} } = options;
  if ([logic, ...Object.values(previous)].some((each) => typeof each?.getInitialSnapshot !== 'function')) {
    throw new TypeError('Give a machine or other actor logic, not a running actor or a configuration.');
  }
  checkAtLeast('executionTimeoutMs', options.executionTimeoutMs, 1);
  checkAtLeast('retentionMs', options.retentionMs, 0);
  checkAtLeast('historyLimit', options.historyLimit, 1);
  checkOneOf('errors', options.errors, ['rollback', 'xstate']);
  checkDefer(options.defer ?? {});
  const names = [currentVersion(logic, options), ...Object.keys(previous), ...Object.keys(migrations)];
  if (typeof names[0] !== 'string') throw new TypeError("A version is a string, such as '2'.");
  const twice = names.find((name, index) => names.indexOf(name) < index);
  if (twice !== undefined) {
    throw new TypeError(
      `Version "${twice}" may be only one of: the current version, a key of previous, a key of migrations. New code needs a new version.`,
    );
  }
  for (const [version, migration] of Object.entries(migrations)) {
    if (typeof migration?.apply !== 'function' || typeof migration === 'function')
      throw new TypeError(`Make the migration from version "${version}" with migration({ ... }).`);
    if (!upgradePathFrom(version, names[0], options)) {
      throw new TypeError(
        `The migrations from version "${version}" lead neither to the current version nor to a previous one. Set "to" on each.`,
      );
    }
  }
}

const provided = new WeakMap<MachineOptions, WeakMap<object, Map<AnyActorLogic, AnyActorLogic>>>();

/** Building a machine is slow, so all instances with one environment share what `provide` returned. */
export function withEnvironment(logic: AnyActorLogic, options: MachineOptions, env: unknown): AnyActorLogic {
  if (!options.provide) return logic;
  const byEnv = provided.get(options) ?? new WeakMap<object, Map<AnyActorLogic, AnyActorLogic>>();
  const byLogic = byEnv.get(Object(env)) ?? new Map<AnyActorLogic, AnyActorLogic>();
  const built = byLogic.get(logic) ?? options.provide(logic, env);
  if (typeof built?.getInitialSnapshot !== 'function') throw new TypeError('It must return the machine.');
  provided.set(options, byEnv.set(Object(env), byLogic.set(logic, built)));
  return built;
}

/** The code that runs an instance which is stored with this version, once it is migrated; or a new one. */
export function codeFor(logic: AnyActorLogic, options: MachineOptions, env: unknown, stored?: string): Code {
  const current = currentVersion(logic, options);
  const version =
    stored === undefined ? current : (upgradePathFrom(stored, current, options)?.version ?? current);
  const kept = version === current ? undefined : options.previous?.[version];
  try {
    return { logic: withEnvironment(kept ?? logic, options, env), version };
  } catch (error) {
    return {
      logic: kept ?? logic,
      version,
      fault: { error },
    };
  }
}
