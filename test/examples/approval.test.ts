import { createTestKit } from 'durachart/testing';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { orderMachine, orderOptions } from '../../examples/approval/src/order.ts';
import { serveLocally } from '../../examples/serve-locally.ts';
import { startExample } from '../../examples/start-example.ts';

const DAY = 86_400_000;
let webhook, notices;
const texts = () => notices.map(({ text }) => text);

beforeAll(async () => {
  webhook = await serveLocally(({ body }) => (notices.push(body), [200]));
});
beforeEach(() => void (notices = []));
afterAll(() => webhook.close());

describe('on a virtual clock', () => {
  async function place(env = { NOTIFY_URL: webhook.url }) {
    const kit = createTestKit({ machines: { order: { logic: orderMachine, options: orderOptions } }, env });
    const order = kit.instance('order', 'o1');
    await order.create({ input: { item: 'desk' } });
    await kit.runUntilIdle();
    return { kit, order };
  }

  test('the approver is reminded once after a day, and the order expires after three', async () => {
    const { kit, order } = await place();
    await kit.advance(DAY - 1);
    expect(texts()).toEqual(['Please approve: desk']);
    await kit.advance(1);
    expect(texts()).toEqual(['Please approve: desk', 'Still waiting: desk']);
    expect(notices[1].approve).toBe(notices[0].approve);
    await kit.advance(2 * DAY - 1);
    expect((await order.get()).value).toBe('waiting');
    await kit.advance(1);
    expect((await order.get()).value).toBe('expired');
    expect(notices).toHaveLength(2);
  });

  test('a withdrawn order sends no reminder, and takes no answer', async () => {
    const { kit, order } = await place();
    const [callback] = await kit.callbacks(order);
    await order.send({ type: 'WITHDRAW' });
    await expect(kit.resolveCallback(callback)).rejects.toMatchObject({ code: 'callback_closed' });
    await kit.advance(4 * DAY);
    expect(texts()).toEqual(['Please approve: desk']);
  });

  test('with no webhook, the order fails and names the setting', async () => {
    const { value, context } = await (await place({})).order.get();
    expect(value).toBe('failed');
    expect(context.error.message).toContain('NOTIFY_URL');
  });
});

describe('in workerd', () => {
  let example;
  beforeAll(async () => void (example = await startExample('approval', { NOTIFY_URL: webhook.url })));
  afterAll(() => example?.server.stop());

  test.each([
    ['approve', 'approved'],
    ['reject', 'rejected'],
  ])('the link to %s works after a SIGKILL, and once', async (link, ending) => {
    const order = example.instance('order', link);
    await order.create({ item: link });
    await expect.poll(texts, { timeout: 60_000 }).toContain(`Please approve: ${link}`);
    const notice = notices.find(({ text }) => text.endsWith(link));
    await example.server.restart();

    const post = async (url) => (await fetch(url, { method: 'POST', body: '{"note":"seen"}' })).status;
    expect(await post(notice[link])).toBe(200);
    expect(await order.waitFor('done')).toMatchObject({
      value: ending,
      context: { answer: { note: 'seen' } },
    });
    expect([await post(notice.approve), await post(notice.reject)]).toEqual([409, 409]);
  });
});
