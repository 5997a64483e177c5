import { setTimeout } from 'node:timers/promises';

const STEPS = ['fails', 'hangs', 'paused'];

/** Timers, a child, steps and a workflow, each with a deadline some hours off. */
export const basicScene = {
  suffix: '',
  config: 'test/format/wrangler.toml',
  async play({ call, create }) {
    const events = '/machines/timers/waiting/events';
    await create('/machines/timers/waiting');
    for (const type of ['NEXT', 'AWAY']) await call('POST', events, { body: { type } });
    await call('POST', events, { body: { type: 'NOTE', text: 'keyed' }, key: 'note' });
    for (const id of STEPS) await create(`/machines/retries/${id}`, id);
    await create('/machines/flow/caller');
    await call('POST', '/machines/flow/caller/events', { body: { type: 'EARLY' } });
    await setTimeout(2000);
    await call('POST', '/machines/retries/paused/pause');
    return { names: ['callee'] };
  },
  /** The idempotency key that each step goes on with. */
  async goOn({ call, holds }) {
    await call('POST', '/machines/retries/paused/resume');
    for (const id of ['fails', 'paused']) await call('POST', `/machines/retries/${id}/retry`);
    const keys = {};
    for (const id of STEPS)
      keys[id] = (await holds(`/machines/retries/${id}`, ({ output }) => output)).output.idempotencyKey;
    return { keys };
  },
};
