const cart = '/machines/cart/full';
const flow = (id) => `/machines/flow/${id}`;

/** What format 2 added: richer values, more kinds of held events, marks of draws, imports and late answers. */
export const additionsScene = {
  suffix: '-additions',
  config: 'test/format/additions/wrangler.toml',
  async play({ call, create, holds }) {
    const send = (path, type) => call('POST', `${path}/events`, { body: { type } });
    const has = (path, kind) =>
      holds(`${path}/pending`, ({ others }) => others.some((job) => job.kind === kind));
    await create(cart);
    await has(cart, 'wait');
    for (const type of ['ADD', 'PAID']) await send(cart, type);

    await create(flow('original'), { fails: true });
    const { tasks } = await holds(`${flow('original')}/pending`, (now) => now.tasks[0]?.error);
    await call('POST', `${flow('copy')}/import`, { body: await call('GET', `${flow('original')}/export`) });

    for (const callee of ['ended', 'deleted']) {
      await create(flow(`caller-of-${callee}`), { callee });
      await has(flow(callee), 'wait');
      await call('POST', `${flow(`caller-of-${callee}`)}/pause`);
    }
    await call('DELETE', flow('deleted'));
    await send(flow('ended'), 'END');
    await holds(`${flow('ended')}/pending`, ({ others }) => others[0]?.error);

    const body = { specversion: '1.0', id: '1', source: '/fixture', type: 'END', subject: 'unborn' };
    await call('POST', '/event', { body, token: 'webhook' });
    return { names: ['copy', 'ended', 'deleted', 'unborn'], pendingKey: tasks[0].error.message };
  },
};
