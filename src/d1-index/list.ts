import { fromBase64, toBase64Url } from '../core/base64.ts';
import { DurachartError } from '../core/errors.ts';
import type { Status } from '../core/view.ts';
import { keysWantedBy } from './keys.ts';
import { readPage } from './read-page.ts';
import type { Filters, Listing } from './types.ts';

/** One range serves one filter, and the others are tried on its rows. A page tries at most this many more than its limit. */
const MAX_TRIED = 1000;

/** The column that a listing is ordered by, and the time and id of the last row that it has passed. */
type Cursor = [order: string, at: number, id: string];

interface Row {
  id: string;
  version: string;
  seq: number;
  status: Status;
  value: string;
  tags: string;
  attributes: string;
  keys: string;
  retrying: number;
  created_at: number;
  updated_at: number;
  progressed_at: number;
}

const SHORT_COLUMNS = ['id', 'seq', 'status', 'retrying', 'created_at', 'updated_at', 'progressed_at'].map(
  (column) => `i.${column}`,
);
const LONG_COLUMNS = ['version', 'value', 'tags', 'attributes', 'keys'];

function parseCursor(cursor: string, order: string): Cursor {
  try {
    const parsed = JSON.parse(new TextDecoder().decode(fromBase64(cursor))) as Cursor;
    if (parsed[0] === order && Number.isSafeInteger(parsed[1]) && typeof parsed[2] === 'string')
      return parsed;
  } catch {
    // Refused below.
  }
  throw new DurachartError(
    'invalid_request',
    'The cursor is not from this listing. Pass "next" as it was given, with the same filters.',
  );
}

function instanceOf(machine: string, row: Row): Listing['instances'][number] {
  return {
    machine,
    id: row.id,
    version: row.version,
    seq: row.seq,
    status: row.status,
    value: JSON.parse(row.value),
    tags: JSON.parse(row.tags),
    attributes: JSON.parse(row.attributes),
    retrying: row.retrying === 1,
    createdAt: row.created_at,
    updatedAt: row.updated_at,
    progressedAt: row.progressed_at,
  };
}

interface Range {
  order: 'created_at' | 'progressed_at';
  /** The statement from its `FROM`. It takes the machine, the time and id to start after, the time to stop at, and then `values`. */
  sql: string;
  startAt: number;
  stopAt: number;
  values: string[];
}

function newestFirst(key: string, createdAfter: number, createdBefore: number): Range {
  const sql = `FROM durachart_keys AS k CROSS JOIN durachart_instances AS i USING (machine, id)
    WHERE k.machine = ? AND (k.created_at, k.id) < (?, ?) AND k.created_at > ? AND k.key = ?
    ORDER BY k.created_at DESC, k.id DESC`;
  return { order: 'created_at', sql, startAt: createdBefore, stopAt: createdAfter, values: [key] };
}

function longestStuckFirst(noProgressSince: number): Range {
  const sql = `FROM durachart_instances AS i INDEXED BY durachart_running
    WHERE machine = ? AND (progressed_at, id) > (?, ?) AND progressed_at < ? AND status IN ('active', 'paused')
    ORDER BY progressed_at, id`;
  return { order: 'progressed_at', sql, startAt: -1, stopAt: noProgressSince, values: [] };
}

export async function listInstances(
  database: D1Database,
  machine: string,
  filters: Filters,
): Promise<Listing> {
  const { limit = 50, createdAfter = -1, createdBefore = Number.MAX_SAFE_INTEGER, noProgressSince } = filters;
  if (!(Number.isInteger(limit) && limit >= 1 && limit <= MAX_TRIED))
    throw new DurachartError('invalid_request', `The limit must be an integer from 1 to ${MAX_TRIED}.`);
  const keys = keysWantedBy(filters);
  const range =
    noProgressSince === undefined
      ? newestFirst(keys.shift() ?? 'all', createdAfter, createdBefore)
      : longestStuckFirst(noProgressSince);
  const passes = (row: Row): boolean =>
    row.created_at > createdAfter &&
    row.created_at < createdBefore &&
    !(filters.retrying === false && row.retrying) &&
    keys.every((key) => (JSON.parse(row.keys) as string[]).includes(key));

  let after: Cursor = filters.cursor
    ? parseCursor(filters.cursor, range.order)
    : [range.order, range.startAt, ''];
  const instances: Listing['instances'] = [];
  const page = (more: boolean): Listing => ({
    instances,
    next: more ? toBase64Url(JSON.stringify(after)) : null,
  });
  // The first read is enough unless a second filter turns rows away. Each takes one row more, to see if any follow.
  for (const wanted of [limit, MAX_TRIED]) {
    const values = [machine, after[1], after[2], range.stopAt, ...range.values];
    const selection = { short: SHORT_COLUMNS, long: LONG_COLUMNS, from: range.sql, values };
    const { rows, isCut } = await readPage<Row>(database, selection, wanted + 1);
    for (const row of rows.slice(0, wanted)) {
      if (passes(row)) {
        if (instances.length === limit) return page(true);
        instances.push(instanceOf(machine, row));
      }
      after = [range.order, row[range.order], row.id];
    }
    if (rows.length <= wanted) return page(isCut);
    if (instances.length === limit && passes(rows[wanted]!)) break;
  }
  return page(true);
}
