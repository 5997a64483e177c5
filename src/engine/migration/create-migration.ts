import type { AnyStateMachine, MachineSnapshot, SnapshotFrom, StateValue } from 'xstate';
import type { Migration, Before, Cancel, MigrationChanges } from '../migration.ts';
import { applyMigrations } from './apply.ts';
import { checkChanges } from './changes.ts';
import { contextAfter } from './rewrite.ts';

/** The typed way to write a migration. Its types follow the two versions; at run time it is plain changes. */

/** A machine's type; or, once its code is gone, `{ value, context }` written out. */
type Version = AnyStateMachine | { value?: StateValue; context?: unknown };

type ShapeOf<T> = T extends AnyStateMachine ? SnapshotFrom<T> : T;
type ValueOf<T> = ShapeOf<T> extends { value: infer TValue } ? TValue : StateValue;
type ContextOf<T> = ShapeOf<T> extends { context: infer TContext } ? TContext : unknown;

/** The dotted names of the states in a value. */
type NamesInValue<TValue> = TValue extends string
  ? TValue
  : {
      [K in keyof TValue & string]: Branch<K, string extends K ? never : NamesInValue<TValue[K]>>;
    }[keyof TValue & string];

/** The same from a machine's configuration, which also has its history states. */
type NamesInSchema<TSchema> = TSchema extends { states?: infer TStates }
  ? {
      [K in keyof TStates & string]: Branch<K, string extends K ? never : NamesInSchema<TStates[K]>>;
    }[keyof TStates & string]
  : never;

type Branch<TKey extends string, TBelow> = TKey | `${TKey}.${TBelow & string}`;

/** A value in which the states below any state may be left to their initial ones. */
type PartialValue<TValue> = string extends TValue
  ? StateValue
  : TValue extends string
    ? TValue
    : (keyof TValue & string) | { [K in keyof TValue]?: PartialValue<TValue[K]> };

/** XState's own `StateSchemaFrom` is newer than the start of the peer range. */
type SchemaOf<T> =
  SnapshotFrom<T> extends MachineSnapshot<
    infer _Context,
    infer _Event,
    infer _Children,
    infer _Value,
    infer _Tag,
    infer _Output,
    infer _Meta,
    infer TSchema
  >
    ? TSchema
    : never;

type Names<T> =
  string extends ValueOf<T>
    ? string
    : T extends AnyStateMachine
      ? NamesInSchema<SchemaOf<T>>
      : NamesInValue<ValueOf<T>>;
type StateOf<T> = (Names<T> & string) | '';
type BeforeOf<T> = Before<ValueOf<T>, ContextOf<T>>;

interface MachineChanges<TFrom, TTo> {
  /**
   * From old names to new ones, such as `{ 'baking.waiting': 'kitchen.queued' }`. The states below one go with
   * it, and so do its timers, actors and history. A state named here starts the timers and invokes that it lacks.
   */
  states?: { [K in StateOf<TFrom>]?: StateOf<TTo> };
  /** From old actor sources to new ones. Their tasks keep their attempts and idempotency keys. */
  actors?: Record<string, string>;
  /** Timers and actors that are to end. Losing any other is refused. */
  cancel?: Cancel<StateOf<TFrom>> | ((before: BeforeOf<TFrom>) => Cancel<StateOf<TFrom>> | undefined);
  /** The new context. It is required when the old type does not fit the new one. */
  context?: (before: BeforeOf<TFrom>) => ContextOf<TTo>;
  /** The new state, where that depends on the context. `undefined` leaves it to `states`. */
  value?: (before: BeforeOf<TFrom>) => PartialValue<ValueOf<TTo>> | undefined;
  /** Changes to child machines, by their old source. For types, make each with `migration`. */
  children?: Record<string, Migration | MachineChanges<Version, Version>>;
}

export type MigrationOptions<TFrom = Version, TTo = Version> = MachineChanges<TFrom, TTo> & {
  /** The version that it leads to. The default is the next higher one that the options name. */
  to?: string;
} & ([ContextOf<TFrom>] extends [ContextOf<TTo>] ? unknown : { context: unknown });

function unwrapped(given: MigrationChanges | Migration): MigrationChanges {
  if (Object.hasOwn(Object(given) as object, 'apply')) return (given as Migration).changes;
  const { children } = Object(given) as MigrationChanges;
  if (typeof children !== 'object' || children === null) return given as MigrationChanges;
  const entries = Object.entries(children).map(([src, child]) => [src, unwrapped(child)]);
  return { ...given, children: Object.fromEntries(entries) as MigrationChanges['children'] };
}

/**
 * Brings instances of an older version to a later one, each in one turn at its next wake.
 *
 * @example
 * durableMachine(orderMachine, {
 *   version: '2',
 *   migrations: {
 *     '1': migration<{ value: 'open' | 'paying'; context: { total: number } }, typeof orderMachine>({
 *       states: { paying: 'checkout.paying' },
 *       context: ({ context }) => ({ totalCents: context.total * 100 }),
 *     }),
 *   },
 * });
 */
export function migration<TFrom extends Version = Version, TTo extends Version = Version>(
  options: NoInfer<MigrationOptions<TFrom, TTo>>,
): Migration {
  const changes = unwrapped(options as MigrationChanges);
  checkChanges(changes);
  return { to: options.to, changes, apply: applyMigrations, contextAfter };
}
