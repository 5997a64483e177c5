import { runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { describe, expect, it } from 'vitest';
import { meterWrites } from '../../bench/workers/meter.ts';
import worker from './worker.ts';

const EVENTS = 300;

/** What each of an instance's first events wrote. */
async function writesOfEvents(machine, { keyed }) {
  const id = crypto.randomUUID();
  const call = async (method, path, body?, key?) => {
    const headers = { authorization: 'Bearer admin', ...(key && { 'idempotency-key': key }) };
    const request = new Request(`https://test/machines/${machine}/${id}${path}`, { method, headers, body });
    const response = await worker.fetch(request, env);
    expect(response.ok, await response.text()).toBe(true);
  };
  await call('PUT', '');
  const writes = { sqlRows: 0, alarmRows: 0 };
  await runInDurableObject(env[machine.toUpperCase()].getByName(id), (_, { storage }) =>
    meterWrites(storage, writes),
  );
  const events = [];
  for (let event = 1; event <= EVENTS; event++) {
    await call('POST', '/events', '{"type":"ADD"}', keyed && `key-${event}`);
    events.push({ event, ...writes, rows: writes.sqlRows + writes.alarmRows });
    Object.assign(writes, { sqlRows: 0, alarmRows: 0 });
  }
  return events;
}

describe.each([
  { keyed: false, budget: 2 },
  { keyed: true, budget: 3 },
])('with an idempotency key: $keyed', ({ keyed, budget }) => {
  const outside = ({ rows }) => rows < 1 || rows > budget;

  it(`writes at most ${budget} rows for each event of a counter`, async () => {
    expect((await writesOfEvents('counter', { keyed })).filter(outside)).toEqual([]);
  });

  it(`writes at most ${budget} rows, alarms included, as deadlines move earlier and later`, async () => {
    const events = await writesOfEvents('timed', { keyed });
    expect(events.filter(({ alarmRows }) => alarmRows > 0).length).toBeGreaterThanOrEqual(4);
    expect(events.filter(outside)).toEqual([]);
  });
});
