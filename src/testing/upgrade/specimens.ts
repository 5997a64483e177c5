import { nameOf, valueOf } from '../../engine/migration/state-paths.ts';
import { JobTable } from '../../engine/storage/job-table.ts';
import type { NewJob } from '../../engine/storage/job.ts';
import type { StoredActor, StoredChild } from '../../engine/storage/stored-actor.ts';
import type { LogicDescription, StateDescription } from './describe-machine.ts';

/** Makes up instances as a described version would have stored them, with every timer and task pending. */

/** A place where an instance can be. A state's parts are its children, its actors and its history states. */
export interface Place {
  /** The sources from the root down to the actor. */
  actor: string[];
  path: string[];
  parent?: Place;
  /** Each list is one choice. */
  choices: Place[][];
  /** Parts that an instance may be without: spawned actors, and what history states remember. */
  optional: Place[];
  role: 'actor' | 'state' | 'history' | 'remembered';
  state?: StateDescription;
  logic?: LogicDescription;
  stored?: Pick<StoredChild, 'id' | 'src' | 'invoke'>;
}

export interface Specimen {
  root: StoredActor;
  jobs: JobTable;
  /** The old description of each machine in it, and its sources, by uid. */
  origins: Map<number, Place>;
}

type Basics = Pick<Place, 'actor' | 'path' | 'role' | 'state' | 'logic' | 'stored'>;

function newPlace(parent: Place | undefined, basics: Basics): Place {
  return { ...basics, parent, choices: [], optional: [] };
}

function childrenOf(state: StateDescription): [string, StateDescription][] {
  return Object.entries(state.states ?? {}).filter(([, { type }]) => type !== 'history');
}

function* statesOf(state: StateDescription, path: string[] = []): Generator<[StateDescription, string[]]> {
  yield [state, path];
  for (const [key, child] of Object.entries(state.states ?? {})) yield* statesOf(child, [...path, key]);
}

function isEnd(logic: LogicDescription, path: string[], { type }: StateDescription): boolean {
  return type === 'final' && path.length === 1 && logic.root!.type === 'compound';
}

function addChildren(place: Place, state: StateDescription, path: string[], make: Make): void {
  const children = childrenOf(state).map(([key, child]) => make(place, child, [...path, key]));
  if (state.type === 'parallel') place.choices.push(...children.map((child) => (child ? [child] : [])));
  else if (children.length > 0) place.choices.push(children.filter((child) => child !== undefined));
}

type Make = (parent: Place, state: StateDescription, path: string[]) => Place | undefined;

/** A state with a choice that has no option cannot be rested in either. */
function possible(place: Place): Place | undefined {
  return place.choices.every((options) => options.length > 0) ? place : undefined;
}

function historyPlace(owner: Place, history: StateDescription, path: string[]): Place {
  const { actor } = owner;
  const remembered: Make = (parent, state, at) => {
    const place = newPlace(parent, { actor, path: at, role: 'remembered', state });
    if (history.deep) addChildren(place, state, at, remembered);
    return place;
  };
  const place = newPlace(owner, { actor, path, role: 'history', state: history });
  const [parent] = [...statesOf(owner.logic!.root!)].find(
    ([, at]) => nameOf(at) === nameOf(path.slice(0, -1)),
  )!;
  addChildren(place, parent, path.slice(0, -1), remembered);
  return place;
}

/** `mayEnd` is whether the actor can still be there once it has reached a final state. */
export function actorPlace(
  logic: LogicDescription,
  parent?: Place,
  stored?: Place['stored'],
  mayEnd = false,
): Place {
  const actor = stored ? [...parent!.actor, stored.src] : [];
  const self = newPlace(parent, { actor, path: [], role: 'actor', logic, stored });
  if (!logic.root) return self;
  const child = (owner: Place, what: NonNullable<Place['stored']>, ends: boolean): Place[] => {
    const described = Object.hasOwn(logic.actors ?? {}, what.src) ? logic.actors![what.src]! : undefined;
    if (!described || (described.kind === 'machine' && !described.root)) return [];
    return [actorPlace(described, owner, what, ends)].filter(possible);
  };
  const statePlace = (owner: Place, state: StateDescription, path: string[]): Place | undefined => {
    const passed = state.type === 'final' && owner.state?.type === 'compound' && owner.state.awaited;
    if (state.transient || passed || (isEnd(logic, path, state) && !mayEnd)) return undefined;
    const place = newPlace(owner, { actor, path, role: 'state', state });
    addChildren(place, state, path, statePlace);
    for (const [index, { id, src, awaited }] of (state.invoke ?? []).entries()) {
      const options = child(place, { id, src, invoke: { state: path, index } }, !awaited);
      if (options.length > 0) place.choices.push(options);
    }
    return possible(place);
  };
  self.choices.push([statePlace(self, logic.root, [])].filter((place) => place !== undefined));
  const states = [...statesOf(logic.root)];
  const invoked = states.flatMap(([{ invoke = [] }]) => invoke.map(({ src }) => src));
  for (const src of Object.keys(logic.actors ?? {}))
    if (!invoked.includes(src)) self.optional.push(...child(self, { id: src, src }, true));
  for (const [state, path] of states) {
    // The root is never left, so its history states remember nothing.
    if (state.type === 'history' && path.length > 1) self.optional.push(historyPlace(self, state, path));
  }
  return self;
}

export function* placesIn(place: Place): Generator<Place> {
  yield place;
  for (const part of [...place.choices.flat(), ...place.optional]) yield* placesIn(part);
}

/** The places of one instance that is at `wanted`. `choose` decides what that leaves open. */
export function draw(root: Place, wanted: Place, choose: (options: Place[]) => Place): Set<Place> {
  const forced = new Set<Place>();
  for (let each: Place | undefined = wanted; each; each = each.parent) forced.add(each);
  const drawn = new Set([root]);
  for (const { choices, optional } of drawn) {
    for (const options of choices) drawn.add(options.find((each) => forced.has(each)) ?? choose(options));
    for (const part of optional) if (forced.has(part)) drawn.add(part);
  }
  return drawn;
}

function partsOf(place: Place, drawn: Set<Place>): Place[] {
  return [...place.choices.flat(), ...place.optional].filter((part) => drawn.has(part));
}

/** The drawn places below one, down to but not within other actors. */
function below(place: Place, drawn: Set<Place>): Place[] {
  return partsOf(place, drawn).flatMap((part) => [
    part,
    ...(part.role === 'actor' ? [] : below(part, drawn)),
  ]);
}

function hasEnded(place: Place, drawn: Set<Place>): boolean {
  const states = partsOf(place, drawn).filter(({ role }) => role === 'state');
  if (place.state!.type === 'parallel')
    return states.length > 0 && states.every((each) => hasEnded(each, drawn));
  return [place, ...states].some(({ state }) => state!.type === 'final');
}

/** Nothing if the drawn instance has ended or moved on. An ended child keeps only its state: the rest leaves `drawn`. */
export function specimenOf(top: Place, drawn: Set<Place>): Specimen | undefined {
  if ([...drawn].some((each) => each.role === 'state' && each.state!.awaited && hasEnded(each, drawn)))
    return undefined;
  const jobs = new JobTable(new Map());
  const origins = new Map<number, Place>();
  let lastId = 0;
  const start = (job: NewJob): unknown => jobs.put({ ...job, id: ++lastId, startedAt: 0 });

  function store(place: Place): StoredActor {
    const { kind } = place.logic!;
    const uid = ++lastId;
    const actor: StoredActor = { uid, kind, snapshot: { status: 'active' } };
    const name = place.stored?.src ?? '';
    origins.set(uid, place);
    if (kind === 'promise') start({ kind: 'task', owner: uid, name, attempt: 1 });
    if (kind === 'workflow') start({ kind, owner: uid, name, source: place.actor, firstSeq: 1, results: 0 });
    if (kind !== 'machine') return actor;
    const parts = below(place, drawn);
    const states = parts.filter(({ role }) => role === 'state');
    actor.snapshot.value = valueOf(states.map(({ path }) => path));
    if (hasEnded(states[0]!, drawn)) {
      for (const part of parts)
        if (part.role !== 'state') for (const each of placesIn(part)) drawn.delete(each);
      return { ...actor, snapshot: { ...actor.snapshot, status: 'done' } };
    }
    actor.ended = states
      .filter((each) => each.state!.type !== 'compound' && hasEnded(each, drawn))
      .map(({ path }) => path);
    for (const { state, path } of states) {
      for (const [index, delay] of (state!.after ?? []).entries())
        start({ kind: 'timer', owner: uid, name: '', at: 0, after: { state: path, delay, index } });
    }
    actor.history = parts
      .filter(({ role }) => role === 'history')
      .map((history) => {
        const remembered = below(history, drawn).filter(({ choices }) => choices.length === 0);
        return [history.path, remembered.map(({ path }) => path)];
      });
    actor.children = parts.flatMap((part) =>
      part.stored ? { ...store(part), ...structuredClone(part.stored) } : [],
    );
    return actor;
  }

  const root = store(top);
  return root.snapshot.status === 'active' ? { root, jobs, origins } : undefined;
}
