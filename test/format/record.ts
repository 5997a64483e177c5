// `node test/format/record.ts` stores instances of a new format as a fixture. It never replaces one.
import { globSync, writeFileSync } from 'node:fs';
import { DatabaseSync } from 'node:sqlite';
import { setTimeout } from 'node:timers/promises';
import { startServer } from '../../scripts/launch/server.ts';
import { FORMAT } from '../../src/engine/storage/state-log.ts';

const server = await startServer({ config: 'test/format/wrangler.toml', vars: { RECORDING: 'yes' } });

async function call(method, path, body, headers) {
  const response = await fetch(`${server.url}/machines/${path}`, {
    method,
    headers: { authorization: 'Bearer admin', ...headers },
    body: JSON.stringify(body),
  });
  if (!response.ok) throw new Error(await response.text());
}

function dump(file) {
  const database = new DatabaseSync(file);
  const tables = database
    .prepare("SELECT name, sql FROM sqlite_master WHERE type = 'table' AND name LIKE 'durachart%'")
    .all();
  return tables.map(({ name, sql }) => ({
    name,
    sql,
    rows: database.prepare(`SELECT * FROM ${name}`).all().map(Object.values),
  }));
}

try {
  await call('PUT', 'timers/waiting');
  for (const type of ['NEXT', 'AWAY']) await call('POST', 'timers/waiting/events', { type });
  await call('POST', 'timers/waiting/events', { type: 'NOTE', text: 'keyed' }, { 'idempotency-key': 'note' });
  for (const id of ['fails', 'hangs', 'paused']) await call('PUT', `retries/${id}`, { input: id });
  await call('PUT', 'flow/caller');
  await call('POST', 'flow/caller/events', { type: 'EARLY' });
  await setTimeout(2000);
  await call('POST', 'retries/paused/pause');
  await server.kill();
  const objects = globSync(`${server.dataFolder}/**/*.sqlite`)
    .map(dump)
    .filter((tables) => tables.length > 0);
  writeFileSync(`test/fixtures/format-${FORMAT}.json`, `${JSON.stringify(objects, null, 1)}\n`, {
    flag: 'wx',
  });
} finally {
  await server.stop();
}
