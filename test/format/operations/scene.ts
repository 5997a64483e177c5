import { setTimeout } from 'node:timers/promises';
import { LINES, LONG_TEXT, messages, RELEASES, waitingBranches } from './inputs.ts';

const ledger = (id) => `/machines/ledger/${id}`;
const flow = (id) => `/machines/flow/${id}`;

async function playLedgers({ call, create }) {
  const send = (path, body, key) => call('POST', `${path}/events`, { body, key });
  await create(ledger('spliced'), { owner: 'a', padding: 4000 });
  for (const [at, line] of LINES.entries())
    await send(ledger('spliced'), { type: 'WRITE', line }, `key-${at}`);
  await create(ledger('reviewed'), { owner: 'b' });
  await send(ledger('reviewed'), { type: 'REVIEW' });
  await create(ledger('closed'), { owner: 'a' });
  await send(ledger('closed'), { type: 'CLOSE' });
  await create(ledger('paused'));
  await call('POST', `${ledger('paused')}/pause`, { body: { reason: 'audit' } });
  await create(ledger('overflowing'));
  await send(ledger('overflowing'), { type: 'WRITE', line: 'long', text: LONG_TEXT });

  await create('/machines/trimmed/trimmed');
  for (let line = 0; line < 80; line++) await send('/machines/trimmed/trimmed', { type: 'WRITE', line });

  await create('/machines/followed/behind');
  // The first change is published by itself, and the rest are refused.
  await setTimeout(2000);
  for (const type of ['REVIEW', 'REVIEW']) await send('/machines/followed/behind', { type });
}

async function playWorkflows({ call, create, holds, instances }) {
  const pending = (id, condition) => holds(`${flow(id)}/pending`, condition);
  const waitsOf = ({ others }) => others.filter(({ kind }) => kind === 'wait').length;
  for (const id of ['draws', 'calls', 'fails', 'undoes', 'asks']) await create(flow(id), id);
  await pending('draws', (inspection) => waitsOf(inspection) === 2);
  await holds(flow('fails'), ({ status }) => status === 'error');

  instances.push(flow('callee'));
  await pending('calls', ({ others }) => others.some(({ kind, error }) => kind === 'send' && error));
  await pending('callee', waitsOf);
  for (const number of [1, 2])
    await call('POST', `${flow('callee')}/events`, { body: { type: 'EARLY', number } });

  await pending('undoes', waitsOf);
  await call('POST', `${flow('undoes')}/cancel`);
  await pending('undoes', ({ tasks }) => tasks[0]?.error);

  const callbackIds = {};
  for (const name of ['answered', 'open']) {
    const { callbacks } = await pending('asks', (now) => now.callbacks[0]?.name === name && !now.tasks[0]);
    callbackIds[name] = callbacks[0].callbackId;
    if (name === 'answered') await call('POST', `/callbacks/${callbackIds[name]}`, { body: 'first' });
  }

  await create(flow('slow'), 'slow');
  await pending('slow', ({ tasks }) => tasks[0]?.running);
  await call('POST', `${flow('slow')}/pause`);
  await pending('slow', ({ tasks }) => !tasks[0].running);
  return callbackIds;
}

/** The index, parked messages, an export, each shape of journal, and workflows in the middle of each operation. */
export const operationsScene = {
  suffix: '-operations',
  config: 'test/format/operations/wrangler.toml',
  async play(stage) {
    const { call, instances, server } = stage;
    await playLedgers(stage);
    const callbackIds = await playWorkflows(stage);
    for (const body of Object.values(messages)) await call('POST', '/event', { body, token: 'webhook' });
    const discardedId = (await call('GET', '/parked')).messages.at(-1).id;
    await fetch(`${server.url}/parked/${discardedId}`, {
      method: 'DELETE',
      headers: { authorization: 'Bearer admin' },
    });
    await stage.indexed(instances.filter((path) => /\/(ledger|flow)\//.test(path)));
    const filters = ['', 'status=paused', 'state=review', 'tag=writable', 'attr.owner=a', 'limit=2'];
    const { next: cursor } = await call('GET', '/machines/ledger?limit=2');
    return {
      names: ['\u0001parked'],
      callbackIds,
      discardedId,
      exported: await call('GET', `${flow('draws')}/export`),
      listings: await stage.answers([
        ...[...filters, `cursor=${encodeURIComponent(cursor)}`].map((filter) => `/machines/ledger?${filter}`),
        '/counts/ledger',
        '/counts/flow',
        '/parked',
      ]),
      past: await stage.answers(
        await stage.pastOf(instances.filter((path) => path !== ledger('overflowing'))),
      ),
    };
  },
  /** What the release that wrote the fixture goes on to draw, and the key with which it retries. */
  async goOn({ call, holds }) {
    const outputOf = async (id) => (await holds(flow(id), ({ output }) => output)).output;
    for (const { type, waiting } of RELEASES) {
      await holds(`${flow('draws')}/pending`, (inspection) => waitingBranches(inspection) === waiting);
      await call('POST', `${flow('draws')}/events`, { body: { type } });
    }
    await call('POST', `${flow('fails')}/retry`);
    return { draws: await outputOf('draws'), fails: await outputOf('fails') };
  },
};
