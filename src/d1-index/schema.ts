import { DurachartError, messageOf } from '../core/errors.ts';

const FORMAT = 1;

const addKeys = (except: string): string => `
  INSERT INTO durachart_keys SELECT new.machine, value, new.created_at, new.id FROM json_each(new.keys) ${except};`;

const removeKeys = (except: string): string => `
  DELETE FROM durachart_keys WHERE machine = old.machine AND created_at = old.created_at AND id = old.id
    AND key IN (SELECT value FROM json_each(old.keys) ${except});`;

const notKeptIn = (row: 'old' | 'new'): string =>
  `WHERE new.created_at <> old.created_at OR value NOT IN (SELECT value FROM json_each(${row}.keys))`;

const countIn = `
  INSERT INTO durachart_counts VALUES (new.machine, new.version, new.status, new.value, new.retrying, 1)
    ON CONFLICT DO UPDATE SET instances = instances + 1;`;

const countOut = `
  UPDATE durachart_counts SET instances = instances - 1
    WHERE (machine, version, status, value, retrying) = (old.machine, old.version, old.status, old.value, old.retrying);`;

/**
 * `durachart_instances` has a row for each instance, and is the only table that code writes. Triggers keep two more:
 *
 * - `durachart_keys` has a row for each of an instance's `keys` (`all`, `status:active`, `state:a.b`, `tag:t`, ...),
 *   in order of creation, so that a filter's page is one range. Only the keys that change are written.
 * - `durachart_counts` has a row for each combination of version, status and state, so that counting reads no instance.
 */
const SCHEMA = [
  `CREATE TABLE IF NOT EXISTS durachart_instances (
    machine TEXT NOT NULL, id TEXT NOT NULL, version TEXT NOT NULL, seq INTEGER NOT NULL, status TEXT NOT NULL,
    value TEXT NOT NULL, tags TEXT NOT NULL, attributes TEXT NOT NULL, retrying INTEGER NOT NULL,
    created_at INTEGER NOT NULL, updated_at INTEGER NOT NULL, progressed_at INTEGER NOT NULL,
    indexed_at INTEGER NOT NULL, keys TEXT NOT NULL,
    PRIMARY KEY (machine, id)) WITHOUT ROWID`,
  `CREATE INDEX IF NOT EXISTS durachart_running ON durachart_instances (machine, progressed_at, id)
    WHERE status IN ('active', 'paused')`,
  `CREATE TABLE IF NOT EXISTS durachart_keys (
    machine TEXT NOT NULL, key TEXT NOT NULL, created_at INTEGER NOT NULL, id TEXT NOT NULL,
    PRIMARY KEY (machine, key, created_at, id)) WITHOUT ROWID`,
  `CREATE TABLE IF NOT EXISTS durachart_counts (
    machine TEXT NOT NULL, version TEXT NOT NULL, status TEXT NOT NULL, value TEXT NOT NULL,
    retrying INTEGER NOT NULL, instances INTEGER NOT NULL,
    PRIMARY KEY (machine, version, status, value, retrying)) WITHOUT ROWID`,
  `CREATE TRIGGER IF NOT EXISTS durachart_added AFTER INSERT ON durachart_instances
    BEGIN ${addKeys('')} ${countIn} END`,
  `CREATE TRIGGER IF NOT EXISTS durachart_removed AFTER DELETE ON durachart_instances
    BEGIN ${removeKeys('')} ${countOut} END`,
  `CREATE TRIGGER IF NOT EXISTS durachart_rekeyed AFTER UPDATE ON durachart_instances
    WHEN (new.keys, new.created_at) <> (old.keys, old.created_at)
    BEGIN ${removeKeys(notKeptIn('new'))} ${addKeys(notKeptIn('old'))} END`,
  `CREATE TRIGGER IF NOT EXISTS durachart_recounted AFTER UPDATE ON durachart_instances
    WHEN (new.version, new.status, new.value, new.retrying) <> (old.version, old.status, old.value, old.retrying)
    BEGIN ${countOut} ${countIn} END`,
  'CREATE TABLE IF NOT EXISTS durachart_format (format INTEGER PRIMARY KEY)',
  `INSERT INTO durachart_format SELECT ${FORMAT} WHERE NOT EXISTS (SELECT 1 FROM durachart_format)`,
];

/** Databases whose format this isolate has checked. */
const checked = new WeakSet<D1Database>();

async function runChecked<T>(database: D1Database, statement: D1PreparedStatement): Promise<T[]> {
  if (!checked.has(database)) {
    const format = await database
      .prepare('SELECT max(format) AS format FROM durachart_format')
      .first('format');
    if (format !== FORMAT) {
      throw new DurachartError(
        'not_configured',
        `The index has format ${String(format)}, and this version of durachart reads ${FORMAT}. Upgrade it, or bind an empty database.`,
      );
    }
    checked.add(database);
  }
  return (await statement.all<T>()).results;
}

/** Runs one statement, first creating the tables if they are not there. */
export async function query<T>(database: D1Database, sql: string, values: unknown[]): Promise<T[]> {
  try {
    const statement = database.prepare(sql).bind(...values);
    return await runChecked<T>(database, statement).catch(async (error: unknown) => {
      if (!messageOf(error).includes('no such table')) throw error;
      await database.batch(SCHEMA.map((each) => database.prepare(each)));
      return runChecked<T>(database, statement);
    });
  } catch (error) {
    if (error instanceof DurachartError) throw error;
    throw new DurachartError('unavailable', `The index did not answer (${messageOf(error)}). Try again.`);
  }
}
