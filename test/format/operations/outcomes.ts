import { env } from 'cloudflare:workers';
import { getInstance } from 'durachart';
import { skipTime } from 'durachart/testing/workerd';
import { beforeAll, describe, expect, it } from 'vitest';
import { call, patiently } from '../../http/requests.ts';
import { restoreAlarms, restoreStorage } from '../restore-storage.ts';
import { givesSameAnswers } from '../same-answers.ts';
import { setClock } from '../set-clock.ts';
import { LINES, LONG_TEXT, messages, RELEASES, waitingBranches } from './inputs.ts';
import { seen } from './worker.ts';

const ledger = (id) => getInstance(env.LEDGER, id);
const flow = (id) => getInstance(env.FLOW, id);
const admin = async (method, path) => (await call(method, path, { token: 'admin' })).body;
const post = async (body) => (await call('POST', '/event', { body, token: 'webhook' })).body.outcome;
const outputOf = async (instance) => (await instance.waitFor('done')).output;
const closed = async (instance) => (await instance.send({ type: 'CLOSE' })).output;

async function finishDrawing(instance) {
  for (const { type, waiting } of RELEASES) {
    await expect.poll(async () => waitingBranches(await instance.pending()), patiently).toBe(waiting);
    await instance.send({ type });
  }
  return outputOf(instance);
}

function finishesWorkflows({ afterwards, exported, callbackIds }) {
  // The last step had not begun, so only the start of its key was fixed: an event that is held takes a number too.
  const ownKey = new RegExp(`^${afterwards.draws.key.split('-')[0]}-\\d+$`);

  it('draws the very values that the release which stored it drew, and went on to draw', async () => {
    const output = await finishDrawing(flow('draws'));
    expect(output).toEqual({ ...afterwards.draws, key: expect.stringMatching(ownKey) });
    expect(output.branches.map(({ step }) => step)).toEqual(['recorded', 'recorded', 'recorded', 'later']);
  });

  it('imports an export, which has the same history and draws the same, and gives a new step a new key', async () => {
    const { seq } = await flow('copy').import(exported);
    const { entries } = await flow('draws').history({ limit: exported.journal.length });
    expect(seq).toBeGreaterThanOrEqual(entries.length);
    expect((await flow('copy').history({ limit: entries.length })).entries).toEqual(entries);
    expect(await finishDrawing(flow('copy'))).toEqual({
      ...afterwards.draws,
      key: expect.not.stringMatching(ownKey),
    });
  });

  it('delivers pending sends once and in order, and ends a call with its held events, and an attach', async () => {
    await ledger('paused').resume();
    // The second send waits behind the first, which is backing off: skipTime would take it for I/O.
    await skipTime(env.FLOW, 'calls', 600_000, { ioWaitMs: 100 });
    await expect.poll(async () => (await ledger('paused').get()).context.lines.length, patiently).toBe(2);
    expect(await closed(ledger('paused'))).toEqual(['one', 'two']);
    await flow('callee').send({ type: 'GO' });
    expect(await outputOf(flow('calls'))).toEqual([{ step: 'recorded', held: [1, 2] }, ['one', 'two']]);
  });

  it('retries a failed workflow from its results, with the same idempotency key', async () => {
    expect(await flow('fails').get()).toMatchObject({ status: 'error', error: { name: 'TerminalError' } });
    await flow('fails').retry();
    expect(await outputOf(flow('fails'))).toEqual({ step: 'recorded', key: afterwards.fails.key });
  });

  it('resumes with the result that a step gave during the pause, and does not run it again', async () => {
    expect((await flow('slow').get()).status).toBe('paused');
    await flow('slow').resume();
    expect(await outputOf(flow('slow'))).toBe('recorded');
  });

  it('runs the undo steps that a cancelled workflow had left, and no other', async () => {
    await skipTime(env.FLOW, 'undoes', 3_600_000);
    expect(seen.undone).toEqual(['stuck', 'oldest']);
  });

  it('knows the callbacks that it gave out, both the closed and the open', async () => {
    const answer = async (id) => (await call('POST', `/callbacks/${id}`, { body: 'second' })).body;
    expect(await answer(callbackIds.answered)).toMatchObject({ code: 'callback_closed' });
    expect(await answer(callbackIds.open)).toMatchObject({ ok: true });
    expect(await outputOf(flow('asks'))).toEqual(['first', 'second']);
  });
}

function finishesLedgers({ listings, discardedId }) {
  it('reads a spliced journal at each turn, and knows its keys and its messages', async () => {
    const spliced = ledger('spliced');
    for (const [at, line] of LINES.entries()) {
      const { context } = await spliced.get({ seq: at + 2 });
      expect(context).toEqual({ owner: 'a', lines: LINES.slice(0, at + 1), padding: '.'.repeat(4000) });
      const repeat = await spliced.send({ type: 'WRITE', line }, { idempotencyKey: `key-${at}` });
      expect(repeat.replayed).toBe(true);
    }
    await expect(spliced.send({ type: 'CLOSE' }, { idempotencyKey: 'key-0' })).rejects.toMatchObject({
      code: 'idempotency_key_reused',
    });
    expect(await post(messages.applied)).toBe('duplicate');
    expect(await spliced.create({ input: { owner: 'a', padding: 4000 } })).not.toHaveProperty('created');
    expect(await closed(spliced)).toEqual([...LINES, 'applied']);
  });

  it('reads a turn that was too long for its row', async () => {
    const { entries } = await ledger('overflowing').history();
    expect(entries[1].event.text === LONG_TEXT).toBe(true);
    expect(await closed(ledger('overflowing'))).toEqual(['long']);
  });

  it('finishes an instance whose first turns were removed', async () => {
    const trimmed = getInstance(env.TRIMMED, 'trimmed');
    expect((await trimmed.history()).entries[0].seq).toBeGreaterThan(1);
    expect(await closed(trimmed)).toEqual([...Array(80).keys()]);
  });

  it('publishes the changes of state that were still owed, and no earlier one', async () => {
    await skipTime(env.FOLLOWED, 'behind', 600_000);
    expect(seen.published.map(({ value }) => value)).toEqual([{ review: 'first' }, { review: 'second' }]);
  });

  it('goes on keeping the index', async () => {
    await closed(ledger('reviewed'));
    await expect
      .poll(() => admin('GET', '/machines/ledger?state=review'), patiently)
      .toMatchObject({ instances: [] });
    const { instances } = await admin('GET', '/machines/ledger?status=done&attr.owner=b');
    expect(instances).toMatchObject([{ id: 'reviewed' }]);
    const { total, byState } = await admin('GET', '/counts/ledger');
    expect([total, byState.review ?? 0]).toEqual([listings['/counts/ledger'].total, 0]);
  });

  it('knows a parked message when it comes again, replays it, and reuses no id', async () => {
    const [early, unlisted] = listings['/parked'].messages;
    expect(await post(messages.early)).toBe('parked');
    expect((await admin('GET', '/parked')).total).toBe(2);
    await ledger('unborn').create();
    expect(await admin('POST', `/parked/${early.id}/replay`)).toMatchObject({ outcome: 'applied' });
    expect(await closed(ledger('unborn'))).toEqual(['early']);
    await admin('DELETE', `/parked/${unlisted.id}`);
    await post(messages.discarded);
    const parked = await admin('GET', '/parked');
    expect(parked).toMatchObject({ total: 1, messages: [{ message: messages.discarded }] });
    expect([early.id, unlisted.id, discardedId]).not.toContain(parked.messages[0].id);
  });
}

/** What has to become of the scene of operations, in any format. The groups run in order, on one copy of it. */
export function finishesOperationsScene(fixture) {
  beforeAll(async () => {
    await setClock(fixture.recordedAt, env.LEDGER.getByName('clock'));
    await restoreStorage(fixture);
  });

  describe('before any instance wakes', () => givesSameAnswers(fixture.listings));

  describe('once the alarms are set', () => {
    beforeAll(() => restoreAlarms(fixture));
    givesSameAnswers(fixture.past);
    finishesWorkflows(fixture);
    finishesLedgers(fixture);
  });
}
