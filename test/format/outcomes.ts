import { env } from 'cloudflare:workers';
import { getInstance } from 'durachart';
import { skipTime } from 'durachart/testing/workerd';
import { beforeAll, expect, it } from 'vitest';
import { restoreStorage } from './restore-storage.ts';
import worker from './worker.ts';

const instance = (machine, id) => getInstance(env[machine.toUpperCase()], id);

/** What has to become of the basic scene, in any format. It is opened by the real clock, however late that is. */
export function finishesBasicScene(fixture) {
  /** The fixture's deadlines are hours after its recording, whenever this runs. */
  const skipTo = (machine, id, hours) =>
    skipTime(
      env[machine.toUpperCase()],
      id,
      Math.max(0, fixture.recordedAt + hours * 3_600_000 - Date.now()),
    );

  beforeAll(() => restoreStorage(fixture));

  it.each(['fails', 'hangs', 'paused'])('finishes the step that %s, with its idempotency key', async (id) => {
    const step = instance('retries', id);
    if (id === 'paused') {
      expect((await step.get()).status).toBe('paused');
      await step.resume();
    }
    await skipTo('retries', id, 2);
    expect((await step.waitFor('done')).output).toEqual({
      attempt: 2,
      idempotencyKey: fixture.afterwards.keys[id],
    });
  });

  it('finishes a workflow from its results, its call, its callback and its held event', async () => {
    const caller = instance('flow', 'caller');
    const [{ callbackId }] = (await caller.pending()).callbacks;
    await worker.fetch(
      new Request(`https://test/callbacks/${callbackId}`, { method: 'POST', body: '"yes"' }),
      env,
    );
    await skipTo('flow', 'callee', 2);
    expect((await caller.waitFor('done')).output).toEqual({
      stable: true,
      values: [1, 4],
      called: 'answer',
      approval: 'yes',
      held: { type: 'EARLY' },
    });
    await skipTo('flow', 'caller', 4);
    await expect
      .poll(async () => (await instance('timers', 'waiting').get()).context.notes, { timeout: 30_000 })
      .toContain('sent');
  });

  it('finishes a machine from its timers, its child and its history state, and knows its keys and its past', async () => {
    const waiting = instance('timers', 'waiting');
    expect((await waiting.send({ type: 'NOTE', text: 'keyed' }, { idempotencyKey: 'note' })).replayed).toBe(
      true,
    );
    expect((await waiting.get({ seq: 2 })).value).toEqual({ open: 'second' });
    await skipTo('timers', 'waiting', 6);
    await skipTime(env.TIMERS, 'waiting', 3_600_000);
    const { notes, rich } = (await waiting.waitFor('done')).output;
    expect(notes.filter((note) => note !== 'sent')).toEqual(['keyed', 'child', 'raised']);
    expect(rich).toEqual({
      at: new Date(5),
      map: new Map([[1n, new Set([undefined])]]),
      bytes: new Uint8Array([7]),
      error: new RangeError('far'),
    });
  });
}
