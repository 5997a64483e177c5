import { evictDurableObject, runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';

async function valueOf(stored) {
  if (stored?.gzip === undefined) return stored;
  const zipped = new Blob([Uint8Array.fromBase64(stored.gzip)]).stream();
  return new Response(zipped.pipeThrough(new DecompressionStream('gzip'))).arrayBuffer();
}

/** Each is `[sql, ...values]`. */
async function statementsOf(tables) {
  const statements = [];
  for (const { name, sql, rows } of tables) {
    // SQLite makes this table itself, and has filled it from the rows before.
    statements.push([name === 'sqlite_sequence' ? 'DELETE FROM sqlite_sequence' : sql]);
    for (const row of rows) {
      const values = await Promise.all(row.map(valueOf));
      statements.push([`INSERT INTO ${name} VALUES (${row.map(() => '?')})`, ...values]);
    }
  }
  return statements;
}

/** Puts a fixture's rows in place. Each object is then evicted, so that today's constructor meets them too. */
export async function restoreStorage({ objects, index }) {
  for (const { binding, name, tables } of objects) {
    const stub = env[binding].getByName(name);
    const statements = await statementsOf(tables);
    await runInDurableObject(stub, async (_, { storage }) => {
      await storage.deleteAll();
      for (const statement of statements) storage.sql.exec(...statement);
    });
    await evictDurableObject(stub);
  }
  if (!index) return;
  const statements = await statementsOf(index);
  await env.INDEX.batch(statements.map(([sql, ...values]) => env.INDEX.prepare(sql).bind(...values)));
}

/** Sets the alarms that were set. From here on, instances wake by themselves. */
export async function restoreAlarms({ objects }) {
  for (const { binding, name, alarm } of objects) {
    if (!alarm) continue;
    await runInDurableObject(env[binding].getByName(name), (_, { storage }) => storage.setAlarm(alarm));
  }
}
