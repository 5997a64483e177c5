import { runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { getInstance, TerminalError } from 'durachart';
import { beforeAll, expect, it } from 'vitest';
import { patiently } from '../../http/requests.ts';
import { restoreAlarms, restoreStorage } from '../restore-storage.ts';
import { setClock } from '../set-clock.ts';
import { Money } from './worker.ts';

const flow = (id) => getInstance(env.FLOW, id);
const outputOf = async (id) => (await flow(id).waitFor('done')).output;

/** What has to become of the scene of additions, in any format from 2 on. */
export function finishesAdditionsScene(fixture) {
  const cart = getInstance(env.CART, 'full');

  beforeAll(async () => {
    await setClock(fixture.recordedAt, env.FLOW.getByName('clock'));
    await restoreStorage(fixture);
  });

  it("reads a registered class, a Buffer, and an error's class and hidden member", async () => {
    const { total, label, refusal } = (await cart.get()).context;
    expect([total, label.toString()]).toStrictEqual([new Money(250n), 'fragile']);
    expect(refusal).toBeInstanceOf(TerminalError);
    expect([refusal.name, refusal.status, Object.keys(refusal)]).toEqual(['Declined', 402, []]);
  });

  it('goes on from its draws, a wait for two types, a spare and a deferred event, and its finished children', async () => {
    await cart.send({ type: 'SHIP' });
    await expect
      .poll(async () => (await cart.get()).context.notes, patiently)
      .toStrictEqual(['ADD', [true, new Money(5n), { type: 'SHIP' }, { type: 'ADD' }], 'quoted']);
    await expect(cart.send({ type: 'READ' })).rejects.toThrow('has not been kept');
  });

  it("gives an import's pending step the original's key, and a later step its own", async () => {
    for (const id of ['original', 'copy']) await flow(id).retry();
    const [original, copy] = [await outputOf('original'), await outputOf('copy')];
    expect([original[0], copy[0]]).toEqual([fixture.pendingKey, fixture.pendingKey]);
    expect(copy[1]).not.toBe(original[1]);
  });

  it('gives a new instance the message that was held for its id', async () => {
    await flow('unborn').create({ input: {} });
    expect(await outputOf('unborn')).toStrictEqual(new Money(7n));
  });

  it('delivers the answers of an instance that had ended and of one that was deleted, which leaves nothing', async () => {
    for (const callee of ['ended', 'deleted']) await flow(`caller-of-${callee}`).resume();
    await restoreAlarms(fixture);
    const deleted = env.FLOW.getByName('deleted');
    await runDurableObjectAlarm(deleted);
    expect(await outputOf('caller-of-deleted')).toBe('CancelledError');
    expect(await outputOf('caller-of-ended')).toStrictEqual(new Money(7n));
    const tables = (_, { storage }) =>
      storage.sql.exec("SELECT 1 FROM sqlite_master WHERE name LIKE 'durachart%'").toArray();
    await expect.poll(() => runInDurableObject(deleted, tables), patiently).toEqual([]);
  });
}
