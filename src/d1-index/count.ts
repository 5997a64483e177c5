import type { StateValue } from 'xstate';
import { statePathsOf } from './keys.ts';
import { readPage } from './read-page.ts';
import type { Counts, Filters } from './types.ts';

type CountFilters = Pick<Filters, 'status' | 'version'>;

interface Group {
  version: string;
  status: string;
  value: string;
  retrying: number;
  instances: number;
}

const GROUPS_AT_ONCE = 5000;

const GROUPS = `FROM durachart_counts WHERE machine = ? AND (version, status, value, retrying) > (?, ?, ?, ?)
  AND instances > 0 AND status = coalesce(?, status) AND version = coalesce(?, version)
  ORDER BY version, status, value, retrying`;

/** A page at a time, since parallel regions can give nearly every instance a group of its own. */
async function* groupsOf(
  database: D1Database,
  machine: string,
  filters: CountFilters,
): AsyncGenerator<Group> {
  for (let after: unknown[] = ['', '', '', -1]; ;) {
    const values = [machine, ...after, filters.status ?? null, filters.version ?? null];
    const { rows, isCut } = await readPage<Group>(
      database,
      { short: ['status', 'retrying', 'instances'], long: ['version', 'value'], from: GROUPS, values },
      GROUPS_AT_ONCE,
    );
    yield* rows;
    const last = rows.at(-1);
    if (!last || (!isCut && rows.length < GROUPS_AT_ONCE)) return;
    after = [last.version, last.status, last.value, last.retrying];
  }
}

export async function countInstances(
  database: D1Database,
  machine: string,
  filters: CountFilters,
): Promise<Counts> {
  const byStatus = new Map<string, number>();
  const byVersion = new Map<string, number>();
  const byState = new Map<string, number>();
  let total = 0;
  let retrying = 0;
  for await (const group of groupsOf(database, machine, filters)) {
    const add = (sums: Map<string, number>, name: string): void =>
      void sums.set(name, (sums.get(name) ?? 0) + group.instances);
    total += group.instances;
    if (group.retrying) retrying += group.instances;
    add(byStatus, group.status);
    add(byVersion, group.version);
    for (const path of statePathsOf(JSON.parse(group.value) as StateValue | null)) add(byState, path);
  }
  return {
    total,
    paused: byStatus.get('paused') ?? 0,
    retrying,
    byStatus: Object.fromEntries(byStatus),
    byVersion: Object.fromEntries(byVersion),
    byState: Object.fromEntries(byState),
  };
}
