import { copyOf } from '../../core/copy.ts';
import { adoptedAs, type Actor, type Snapshot } from './internals.ts';

/**
 * A new actor shares no data with its definition, its parent or another instance. XState would give every actor
 * the one object that is written in its machine, and a task the very input that is in its parent's context.
 */

/** Makes a machine's snapshot before any entry action has run. Older versions of XState have the second name. */
const PRE_INITIAL = ['_getPreInitialState', 'getPreInitialState'];

function withCopiedContext(machine: object, initialize: () => void): void {
  const name = PRE_INITIAL.find((each) => each in machine);
  // A machine that spawns itself has been given this already.
  if (name === undefined || Object.hasOwn(machine, name)) return initialize();
  const original: (...args: unknown[]) => Snapshot = Reflect.get(machine, name);
  Reflect.set(machine, name, (...args: unknown[]): Snapshot => {
    const snapshot = original.apply(machine, args);
    snapshot.context = copyOf(snapshot.context);
    return snapshot;
  });
  try {
    initialize();
  } finally {
    Reflect.deleteProperty(machine, name);
  }
}

/** For an actor that is being constructed, and not restored. */
export function copyFirstState(actor: Actor): void {
  const { kind, logic } = adoptedAs(actor);
  const { _initState } = actor;
  actor._initState = (persisted): void => {
    if (kind === 'machine') return withCopiedContext(logic, () => _initState.call(actor, persisted));
    _initState.call(actor, persisted);
    actor._snapshot = copyOf(actor._snapshot);
  };
}
