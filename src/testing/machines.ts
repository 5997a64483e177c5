import type { AnyActorLogic } from 'xstate';
import type { MachineOptions } from '../engine/options.ts';
import { checkOptions } from '../engine/versions.ts';
import { DEFINITION } from '../object/durable-machine.ts';
import type { Definition } from './world.ts';

type MachineClass<TLogic> = abstract new (state: never, env: never) => { readonly logic?: TLogic };

/** A machine or other actor logic; that with the options of `durableMachine`; or the class that it made. */
export type TestMachine<TLogic extends AnyActorLogic = AnyActorLogic> =
  | TLogic
  | { logic: TLogic; options?: MachineOptions<TLogic, never> }
  | MachineClass<TLogic>;

export type TestMachines = Record<string, TestMachine>;

export type LogicOf<TMachine> = TMachine extends AnyActorLogic
  ? TMachine
  : TMachine extends { logic: infer TLogic extends AnyActorLogic }
    ? TLogic
    : TMachine extends MachineClass<infer TLogic extends AnyActorLogic>
      ? TLogic
      : AnyActorLogic;

export function definitionOf(machine: TestMachine): Definition {
  const given = Object(machine) as Partial<Definition> & { [DEFINITION]?: Definition };
  const wrapped = 'logic' in given && !('transition' in given);
  const { logic, options = {} } =
    given[DEFINITION] ?? (wrapped ? given : { logic: machine as AnyActorLogic });
  checkOptions(logic!, options);
  return { logic: logic!, options };
}
