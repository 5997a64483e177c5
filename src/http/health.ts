import type { Description } from '../core/command.ts';
import { DurachartError } from '../core/errors.ts';
import { asListing } from '../object/bindings.ts';
import { describeNamespace } from '../object/call.ts';
import { type Machines, servedNamespace } from './machines.ts';
import type { ConsumerReport } from './receive-events.ts';

export type Descriptions = Map<string, Description | DurachartError>;

const KEPT_MS = 1000;

/**
 * Asks each machine about itself. The routes that use this are public, so a whole answer is kept for a moment, and
 * strangers cannot run up calls to the objects. No longer, since an object may get its new code after the Worker.
 */
export function describer(machines: Machines): (env: unknown) => Promise<Descriptions> {
  let kept: { env: unknown; descriptions: Descriptions; until: number } | undefined;
  return async (env) => {
    if (kept && kept.env === env && Date.now() < kept.until) return kept.descriptions;
    const describe = async (name: string): Promise<[string, Description | DurachartError]> => {
      try {
        return [name, await describeNamespace(servedNamespace(machines, env, name))];
      } catch (error) {
        if (error instanceof DurachartError) return [name, error];
        throw error;
      }
    };
    const descriptions = new Map(await Promise.all(Object.keys(machines).map(describe)));
    if (![...descriptions.values()].some((each) => each instanceof Error))
      kept = { env, descriptions, until: Date.now() + KEPT_MS };
    return descriptions;
  };
}

export interface Health {
  ok: boolean;
  /** Names of settings and bindings, never their values. */
  missing: string[];
  /** Machines that are bound and did not answer, and the binding of a consumer that is not consuming. */
  unreachable: string[];
  consumer?: ConsumerReport['consumer'];
}

export function healthOf(
  machines: Machines,
  descriptions: Descriptions,
  alsoMissing: string[],
  report?: ConsumerReport,
): Health {
  const missing = [...alsoMissing, ...(report?.missing ?? [])];
  const unreachable = [...(report?.unreachable ?? [])];
  for (const [name, description] of descriptions) {
    if (!(description instanceof DurachartError)) missing.push(...description.missing);
    else if (description.code === 'not_configured') missing.push(asListing(machines[name]!).binding);
    else unreachable.push(name);
  }
  const ok = missing.length + unreachable.length === 0;
  return { ok, ...report, missing: [...new Set(missing)], unreachable };
}
