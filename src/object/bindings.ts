import { DurachartError } from '../core/errors.ts';

/**
 * Machine names and their bindings. `createWorker` fills this when the Worker's module loads, which also
 * happens in each Durable Object's isolate; that is how one instance finds another by machine name.
 */
const bindings = new Map<string, string>();

export function registerMachines(machines: Record<string, string>): void {
  for (const [name, binding] of Object.entries(machines)) bindings.set(name, binding);
}

function isNamespace(value: unknown): value is DurableObjectNamespace {
  // A service binding seems to have every method, so the class is what tells them apart.
  return /DurableObjectNamespace/.test(Object.prototype.toString.call(value));
}

/** A name that no `createWorker` lists stands for the binding of that name in capitals. */
export function namespaceOf(env: unknown, machine: string): DurableObjectNamespace {
  const binding = bindings.get(machine) ?? machine.toUpperCase();
  const namespace = (env as Record<string, unknown>)[binding];
  if (isNamespace(namespace)) return namespace;
  if (bindings.has(machine)) {
    throw new DurachartError(
      'not_configured',
      `The machine "${machine}" needs the Durable Object binding ${binding}. Add it to the Wrangler configuration.`,
    );
  }
  throw new DurachartError(
    'machine_not_found',
    `No machine is named "${machine}". List it in createWorker({ machines }).`,
  );
}

/** The name under which `namespaceOf` finds the object with this id. */
export function machineNameOf(env: unknown, id: string, objectId: DurableObjectId): string | undefined {
  const binding = Object.entries(env as object).find(
    ([, value]) => isNamespace(value) && value.idFromName(id).equals(objectId),
  )?.[0];
  return [...bindings].find(([, bound]) => bound === binding)?.[0] ?? binding?.toLowerCase();
}

/** `receiveEvents` fills this in the same way, so that only a Worker which parks messages bundles the code for it. */
export const parking: {
  run?(storage: DurableObjectStorage, text: string): Promise<string>;
  park?(env: unknown, parcel: string): Promise<void>;
} = {};
