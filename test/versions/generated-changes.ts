import { enqueueActions, spawnChild } from 'xstate';
import { chart, flaky, HOUR, napping } from './deployed.ts';

/** Random machines, in which one event leads to any state, and random changes to them. */

const isRegular = ({ type }) => type !== 'history';
const pick = (random, all) => all[Math.floor(random() * all.length)];

function* walk(node, path = [], parent = undefined) {
  yield { node, path, parent };
  for (const child of node.children) yield* walk(child, [...path, child.key], node);
}

function generateState(random, names, depth, sources, mayEnd) {
  const node = { key: `s${names.next++}`, type: 'atomic', children: [], after: [], invoke: [] };
  if (mayEnd && random() < 0.2) return { ...node, type: 'final' };
  if (random() < 0.4) node.after = random() < 0.7 ? [HOUR] : [HOUR, 2 * HOUR];
  if (random() < 0.4) node.invoke = [pick(random, sources)];
  if (depth === 0 || random() < 0.45) return node;
  node.type = random() < 0.3 ? 'parallel' : 'compound';
  node.children = [0, 1].map((at) =>
    generateState(random, names, depth - 1, sources, at && node.type === 'compound'),
  );
  if (random() < 0.3)
    node.children.push({
      ...node,
      key: `h${names.next++}`,
      type: 'history',
      children: [],
      after: [],
      invoke: [],
      deep: random() < 0.5,
    });
  return node;
}

export function generateModel(random) {
  const names = { next: 0 };
  const root = (depth, sources) => ({
    type: 'compound',
    after: [],
    invoke: [],
    children: [0, 1].map(() => generateState(random, names, depth, sources, false)),
  });
  return {
    id: 'first',
    root: root(2, ['pay', 'work', 'kid', 'inline']),
    kid: root(0, ['pay', 'work']),
    sources: { pay: 'pay', work: 'work', kid: 'kid' },
    kinds: { pay: 'step', work: 'workflow' },
  };
}

/** Every way to be in a state, each as its innermost states. */
export function configurations(node, path = []) {
  const below = node.children.filter(isRegular).map((child) => configurations(child, [...path, child.key]));
  if (below.length === 0) return [[path.join('.')]];
  if (node.type !== 'parallel') return below.flat();
  return below.reduce((all, region) => all.flatMap((some) => region.map((more) => [...some, ...more])));
}

export function build(model) {
  const leaves = Object.fromEntries(
    Object.entries(model.kinds).map(([name, kind]) => [
      model.sources[name],
      kind === 'step' ? flaky : napping(),
    ]),
  );
  const configOf = ({ type, children, after, invoke, deep }) => ({
    type,
    history: type === 'history' ? (deep ? 'deep' : 'shallow') : undefined,
    initial: type === 'compound' ? children.find(isRegular).key : undefined,
    after: Object.fromEntries(after.map((delay) => [delay, {}])),
    invoke: invoke.map((name) => ({ src: model.sources[name] ?? flaky })),
    states: Object.fromEntries(children.map((child) => [child.key, configOf(child)])),
  });
  const forward = enqueueActions(({ enqueue, event, self }) => {
    for (const child of Object.values(self.getSnapshot().children)) enqueue.sendTo(child, { type: event.to });
  });
  const machine = (root, actors) => {
    // The check takes a source that nothing invokes to be spawned.
    const invoked = [...walk(root)].flatMap(({ node }) => node.invoke.map((name) => model.sources[name]));
    const spawned = Object.keys(actors).filter((src) => !invoked.includes(src));
    const spawn = { actions: spawned.map((src) => spawnChild(src, { id: src })) };
    const { states } = configOf(root);
    const on = configurations(root).map((all) => [
      all.join(),
      { target: all.map((name) => `#${model.id}.${name}`) },
    ]);
    const start = { on: Object.fromEntries(on) };
    const rest = { on: { HOME: '.start', SPAWN: spawn, FORWARD: { actions: forward } } };
    return chart({ id: model.id, initial: 'start', states: { start, ...states }, ...rest }, actors);
  };
  return machine(model.root, { ...leaves, [model.sources.kid]: machine(model.kid, leaves) });
}

const fresh = (key) => ({ key, type: 'atomic', children: [], after: [], invoke: [] });

/** Each changes one state, and may say in `changes` what a migration would have to. */
const stateChanges = [
  ({ node, path }, changes) => {
    node.key += 'r';
    changes.states[path.join('.')] = [...path.slice(0, -1), node.key].join('.');
  },
  ({ node, path, parent }, changes) => {
    const other = parent.children.find((each) => each !== node && isRegular(each));
    if (!other) return;
    parent.children = parent.children.filter((each) => each !== node);
    changes.states[path.join('.')] = [...path.slice(0, -1), other.key].join('.');
  },
  ({ node }) => {
    if (!isRegular(node) || node.type === 'final') return;
    node.children.push(fresh(`${node.key}n${node.children.length}`));
    if (node.type === 'atomic') node.type = 'compound';
  },
  ({ node }) => {
    node.type =
      { compound: 'parallel', parallel: 'compound', atomic: 'final', final: 'atomic' }[node.type] ??
      node.type;
  },
  ({ node }) => void (node.after = node.after.map((delay) => delay + 1)),
  ({ node, path }, changes) => {
    node.after = node.after.length > 1 ? [3 * HOUR] : [];
    changes.cancel.timers.push(path.join('.'));
  },
  ({ node }, changes) => void changes.cancel.actors.push(...node.invoke.splice(0)),
  ({ node }) => void (isRegular(node) && node.invoke.push('pay')),
];

export function generateChange(random, before) {
  const model = structuredClone(before);
  const none = () => ({ states: {}, actors: {}, cancel: { timers: [], actors: [] } });
  const changes = { ...none(), children: { kid: none() } };
  for (let count = 1 + Math.floor(random() * 2); count > 0; count--) {
    const [tree, own] = random() < 0.8 ? [model.root, changes] : [model.kid, changes.children.kid];
    const roll = random();
    // Now and then the migration forgets a change.
    const told = random() < 0.8 ? own : none();
    if (roll < 0.8) pick(random, stateChanges)(pick(random, [...walk(tree)].slice(1)), told);
    else if (roll < 0.85) model.id = 'second';
    else if (roll < 0.9) model.kinds.pay = 'workflow';
    else {
      const name = pick(random, ['pay', 'work', 'kid']);
      told.actors[name] = model.sources[name] = `${name}2`;
    }
  }
  return { model, changes: random() < 0.5 ? changes : undefined };
}
