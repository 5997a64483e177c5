import { createHash, createHmac } from 'node:crypto';
import { globSync } from 'node:fs';
import { basename } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { gzipSync } from 'node:zlib';
import { unstable_readConfig } from 'wrangler';

const storable = (value) =>
  value instanceof Uint8Array ? { gzip: gzipSync(value).toString('base64') } : value;

/** Every table, index and trigger but the platform's own, in the order in which they can be made again. */
function dumpDatabase(file) {
  const database = new DatabaseSync(file);
  const all = (query) => database.prepare(query).all();
  const tables = all(
    `SELECT type, name, sql FROM sqlite_master WHERE sql IS NOT NULL AND name NOT GLOB '_*'
      ORDER BY type <> 'table', name = 'sqlite_sequence'`,
  ).map(({ type, name, sql }) => ({
    name,
    sql,
    rows: type === 'table' ? all(`SELECT * FROM ${name}`).map((row) => Object.values(row).map(storable)) : [],
  }));
  const [alarm] =
    all("SELECT 1 FROM sqlite_master WHERE name = '_cf_METADATA'").length > 0
      ? all('SELECT value / 1000000 AS at FROM _cf_METADATA WHERE key = 1')
      : [];
  database.close();
  return { alarm: alarm?.at ?? null, tables };
}

/** workerd's `idFromName`, after which an object's file is named. */
function idFromName(namespace, name) {
  const key = createHash('sha256').update(namespace).digest();
  const half = (data) => createHmac('sha256', key).update(data).digest().subarray(0, 16);
  return Buffer.concat([half(name), half(half(name))]).toString('hex');
}

function databasesIn(folder) {
  return globSync(`${folder}/*.sqlite`)
    .map((file) => ({ id: basename(file, '.sqlite'), ...dumpDatabase(file) }))
    .filter(({ tables }) => tables.length > 0);
}

/** All that a stopped server has stored: its objects, each of which has one of `names`, and its D1 database. */
export function dumpStorage(dataFolder, config, names) {
  const { name: worker, durable_objects: durableObjects } = unstable_readConfig({ config });
  const objects = durableObjects.bindings.flatMap(({ name: binding, class_name: className }) => {
    const namespace = `${worker}-${className}`;
    return databasesIn(`${dataFolder}/do/${namespace}`).map(({ id, ...stored }) => {
      const name = names.find((each) => idFromName(namespace, each) === id);
      if (name === undefined) throw new Error(`An object of ${binding} has a name that the scene left out.`);
      return { binding, name, ...stored };
    });
  });
  return { objects, index: databasesIn(`${dataFolder}/d1/*`)[0]?.tables };
}
