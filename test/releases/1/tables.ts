import { beforeAll, expect, it } from 'vitest';
import { eventually } from './calls.ts';

const time = expect.toSatisfy((at) => Math.abs(at - Date.now()) < 600_000);

/** The tables and the five queries of release 1's "Finding instances", word for word. */
export function keepsTables({ call }) {
  const query = async (sql) => (await call('POST', '/query', { body: sql })).body;

  beforeAll(async () => {
    for (const [id, customer, type] of [
      ['stuck', 'ann', 'bake'],
      ['done', 'bob', 'finish'],
      ['open', 'cy'],
    ]) {
      await call('PUT', `/machines/order/${id}`, { body: { input: { customer } } });
      if (type) await call('POST', `/machines/order/${id}/events`, { body: { type } });
    }
  });

  it('has each column and each kind of key', async () => {
    await eventually(() => query('SELECT * FROM durachart_instances ORDER BY id')).toMatchObject([
      { id: 'done', status: 'done', retrying: 0 },
      { id: 'open', tags: '["editable"]' },
      {
        machine: 'order',
        id: 'stuck',
        version: '1',
        seq: 3,
        status: 'active',
        value: '{"bakePizza":"errorInKitchen"}',
        tags: '[]',
        attributes: '{"customer":"ann"}',
        retrying: 1,
        created_at: time,
        updated_at: time,
        progressed_at: time,
        indexed_at: time,
      },
    ]);
    for (const [id, keys] of [
      ['open', ['all', 'status:active', 'version:1', 'state:open', 'tag:editable', 'attr:customer=cy']],
      ['stuck', ['state:bakePizza', 'state:bakePizza.errorInKitchen', 'retrying']],
    ]) {
      const [row] = await query(`SELECT keys FROM durachart_instances WHERE id = '${id}'`);
      const rows = await query(`SELECT machine, key, created_at FROM durachart_keys WHERE id = '${id}'`);
      expect(JSON.parse(row.keys)).toEqual(expect.arrayContaining(keys));
      expect(rows).toEqual(
        expect.arrayContaining(keys.map((key) => ({ machine: 'order', key, created_at: time }))),
      );
    }
    expect(
      await query(
        'SELECT machine, version, status, value, instances FROM durachart_counts WHERE retrying = 1',
      ),
    ).toEqual([
      {
        machine: 'order',
        version: '1',
        status: 'active',
        value: '{"bakePizza":"errorInKitchen"}',
        instances: 1,
      },
    ]);
    expect(await query('SELECT count(*) > 0 AS known FROM durachart_format WHERE format >= 1')).toEqual([
      { known: 1 },
    ]);
  });

  it.each([
    [
      'running, with no progress for an hour',
      "SELECT id, value, datetime(progressed_at / 1000, 'unixepoch') AS since FROM durachart_instances WHERE machine = 'order' AND status IN ('active', 'paused') AND progressed_at < unixepoch('now', '-1 hour') * 1000 ORDER BY progressed_at LIMIT 50",
      [],
    ],
    [
      'the same, two hours later',
      "SELECT id, value, datetime(progressed_at / 1000, 'unixepoch') AS since FROM durachart_instances WHERE machine = 'order' AND status IN ('active', 'paused') AND progressed_at < unixepoch('now', '+1 hour') * 1000 ORDER BY progressed_at LIMIT 50",
      expect.arrayContaining([{ id: 'open', value: '"open"', since: expect.stringMatching(/^\d{4}-/) }]),
    ],
    [
      'versions that still have running instances',
      "SELECT version, sum(instances) AS running FROM durachart_counts WHERE machine = 'order' AND status IN ('active', 'paused') GROUP BY version HAVING running > 0",
      [{ version: '1', running: 2 }],
    ],
    [
      'in one state',
      "SELECT id FROM durachart_keys WHERE machine = 'order' AND key = 'state:bakePizza.errorInKitchen' ORDER BY created_at LIMIT 50",
      [{ id: 'stuck' }],
    ],
    [
      'by an attribute',
      "SELECT id, status, value FROM durachart_keys JOIN durachart_instances USING (machine, id) WHERE machine = 'order' AND key = 'attr:customer=ann' LIMIT 50",
      [{ id: 'stuck', status: 'active', value: '{"bakePizza":"errorInKitchen"}' }],
    ],
  ])('answers the query: %s', async (_, sql, rows) => {
    expect(await query(sql)).toEqual(rows);
  });

  it('answers the query: created and finished, by day', async () => {
    const days = await query(
      "SELECT date(k.created_at / 1000, 'unixepoch') AS day, count(*) AS created, sum(status = 'done') AS done FROM durachart_keys AS k JOIN durachart_instances USING (machine, id) WHERE machine = 'order' AND key = 'all' AND k.created_at > unixepoch('now', '-7 days') * 1000 GROUP BY day",
    );
    const sum = (column) => days.reduce((total, day) => total + day[column], 0);
    expect([sum('created'), sum('done')]).toEqual([3, 1]);
  });

  it('lets a row be deleted by hand, and repairs the other tables', async () => {
    await query("DELETE FROM durachart_instances WHERE id = 'done'");
    expect(await query("SELECT * FROM durachart_keys WHERE id = 'done'")).toEqual([]);
    expect(await query('SELECT sum(instances) AS total FROM durachart_counts')).toEqual([{ total: 2 }]);
  });
}
