import { isRecord } from '../../core/is-record.ts';
import type { Cancel, MigrationChanges } from '../migration.ts';

/** A migration's shape is checked when it is made, so that a mistake fails before any instance meets it. */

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
    const rule = Object.hasOwn(rules, key) ? rules[key] : undefined;
    if (!rule) throw new TypeError(`${what} has no "${key}". It takes ${Object.keys(rules).join(', ')}.`);
    const [test, expected] = rule;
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
