import { DurachartError } from '../core/errors.ts';
import { asListing, type MachineBinding, namespaceOf } from '../object/bindings.ts';
import { checkPlacement, type Objects, type Placement } from '../object/placement.ts';

/** Route names and the bindings that they stand for. */
export type Machines = Record<string, string | MachineBinding>;

export function checkMachines(machines: Machines): void {
  for (const [name, given] of Object.entries(machines)) {
    const { binding, ...placement } = asListing(given ?? {});
    if (!/^\w[\w.-]*$/.test(name) || typeof binding !== 'string')
      throw new TypeError(
        `machines takes plain names and binding names, as in { counter: 'COUNTER' }. Check "${name}".`,
      );
    checkPlacement(name, placement);
  }
}

/** For the objects that serve all machines, and so see the messages of each: that of the first with a jurisdiction. */
export function sharedPlacement(machines: Machines): Placement {
  const listings = Object.values(machines).map(asListing);
  return listings.find(({ jurisdiction }) => jurisdiction) ?? listings[0] ?? {};
}

/** Only listed machines are served, although `namespaceOf` would find any Durable Object by its binding's name. */
export function servedNamespace(machines: Machines, env: unknown, machine: string): Objects {
  if (Object.hasOwn(machines, machine)) return namespaceOf(env, machine);
  throw new DurachartError(
    'machine_not_found',
    `No machine is named "${machine.slice(0, 100)}". Use one from GET /machines, or list it in createWorker({ machines }).`,
  );
}
