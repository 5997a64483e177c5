import type { StateValue } from 'xstate';
import { isRecord } from '../../core/is-record.ts';

/** What a migration's functions are given: one machine as it is stored. */
export interface Before<TValue = StateValue, TContext = unknown> {
  value: TValue;
  context: TContext;
}

/** What a migration ends on purpose, by the names of the version that it starts from. */
export interface Cancel<TState extends string = string> {
  /** A state, for all its `after` timers; one delay of a state; or the id or type of a delayed event. */
  timers?: (TState | (string & {}) | { state: TState; delay: string | number })[];
  /** Sources or ids of child actors. Their tasks, timers and children go with them. */
  actors?: string[];
  /** False ends the workflows among them without their undo steps, which need the old code. */
  undo?: boolean;
}

/** What a migration does to one machine. `MigrationOptions` is the typed form. */
export interface MigrationChanges {
  states?: Record<string, string>;
  actors?: Record<string, string>;
  cancel?: Cancel | ((before: Before) => Cancel | undefined);
  context?(before: Before): unknown;
  value?(before: Before): StateValue | undefined;
  children?: Record<string, MigrationChanges>;
}

type Rule = [test: (value: unknown) => boolean, expected: string];

const isText = (value: unknown): boolean => typeof value === 'string';
const isFunction = (value: unknown): boolean => typeof value === 'function';

function isTimer(value: unknown): boolean {
  return isText(value) || (isRecord(value) && isText(value.state) && value.delay !== undefined);
}

const names: Rule = [
  (value) => isRecord(value) && Object.values(value).every(isText),
  'an object from old names to new ones',
];

const changeRules: Record<string, Rule> = {
  states: names,
  actors: names,
  cancel: [(value) => isRecord(value) || isFunction(value), 'an object or a function'],
  context: [isFunction, 'a function'],
  value: [isFunction, 'a function'],
  children: [isRecord, 'an object from actor sources to their changes'],
};

const cancelRules: Record<string, Rule> = {
  timers: [(value) => Array.isArray(value) && value.every(isTimer), 'a list of names or of { state, delay }'],
  actors: [(value) => Array.isArray(value) && value.every(isText), 'a list of names'],
  undo: [(value) => typeof value === 'boolean', 'true or false'],
};

function check(given: unknown, rules: Record<string, Rule>, what: string): void {
  if (!isRecord(given)) throw new TypeError(`${what} must be an object.`);
  for (const [key, value] of Object.entries(given)) {
    if (!Object.hasOwn(rules, key))
      throw new TypeError(`${what} has no "${key}". It takes ${Object.keys(rules).join(', ')}.`);
    const [test, expected] = rules[key]!;
    if (value !== undefined && !test(value)) throw new TypeError(`${what}: "${key}" must be ${expected}.`);
  }
}

export function checkCancel(cancel: Cancel): void {
  check(cancel, cancelRules, "A migration's cancel");
}

export function checkChanges(changes: MigrationChanges, top = true): void {
  check(changes, top ? { to: [isText, 'a string'], ...changeRules } : changeRules, 'A migration');
  if (typeof changes.cancel === 'object') checkCancel(changes.cancel);
  for (const child of Object.values(changes.children ?? {})) checkChanges(child, false);
}
