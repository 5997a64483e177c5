import type { AnyStateNode, StateValue } from 'xstate';

/** States as lists of keys from the root, and as the dotted names that migrations use for them. */

/** As in XState's targets, a dot within a key is written `\.`. The root's name is empty. */
export function nameOf(path: string[]): string {
  return path.map((key) => key.replaceAll('.', '\\.')).join('.');
}

function pathOf(name: string): string[] {
  return name === '' ? [] : name.split(/(?<!\\)\./).map((key) => key.replaceAll('\\.', '.'));
}

export function isWithin(path: string[], ancestor: string[]): boolean {
  return ancestor.every((key, index) => path[index] === key);
}

/** Where a state goes, by its own entry or else its nearest ancestor's. Nothing if no entry covers it. */
export function moved(path: string[], states: Record<string, string> = {}): string[] | undefined {
  for (let length = path.length; length >= 0; length--) {
    const name = nameOf(path.slice(0, length));
    const target = Object.hasOwn(states, name) ? states[name] : undefined;
    if (target !== undefined) return [...pathOf(target), ...path.slice(length)];
  }
  return undefined;
}

export function leavesOf(paths: string[][]): string[][] {
  return paths.filter((path) => !paths.some((other) => other.length > path.length && isWithin(other, path)));
}

/** The value in which these states are active. */
export function valueOf(paths: string[][]): StateValue {
  const keys = [...new Set(paths.flatMap((path) => path.slice(0, 1)))];
  const [only, another] = keys;
  if (only !== undefined && another === undefined && paths.every((path) => path.length <= 1)) return only;
  const below = (key: string): string[][] =>
    paths.filter((path) => path[0] === key).map((path) => path.slice(1));
  return Object.fromEntries(keys.map((key) => [key, valueOf(below(key))]));
}

/** The initial states and regions that are missing below `node` for `paths` to be a whole state. */
export function missingBelow(node: AnyStateNode, paths: string[][]): string[][] {
  const states = Object.values(node.states).filter(({ type }) => type !== 'history');
  let active = states.filter((each) => paths.some((path) => isWithin(path, each.path)));
  if (node.type === 'parallel') active = states;
  else if (node.type === 'compound' && active.length === 0) {
    const [initial] = node.initial.target;
    // An initial history state has nothing to remember, and so stands for its default.
    const key = initial?.type === 'history' ? pathOf(String(initial.config.target))[0] : initial?.key;
    const named = states.find((each) => each.key === key);
    active = named ? [named] : states.slice(0, 1);
  }
  return active.flatMap((each) => [each.path, ...missingBelow(each, paths)]);
}
