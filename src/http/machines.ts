import { DurachartError } from '../core/errors.ts';
import { namespaceOf } from '../object/bindings.ts';

/** Route names and the bindings that they stand for. */
export type Machines = Record<string, string>;

/** Only listed machines are served, although `namespaceOf` would find any Durable Object by its binding's name. */
export function servedNamespace(machines: Machines, env: unknown, machine: string): DurableObjectNamespace {
  if (Object.hasOwn(machines, machine)) return namespaceOf(env, machine);
  throw new DurachartError(
    'machine_not_found',
    `No machine is named "${machine.slice(0, 100)}". Use one from GET /machines, or list it in createWorker({ machines }).`,
  );
}
