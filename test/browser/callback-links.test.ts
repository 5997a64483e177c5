import { afterAll, beforeAll, expect, it } from 'vitest';
import { serveLocally } from '../../examples/serve-locally.ts';
import { startExample } from '../../examples/start-example.ts';
import { button, checkScreen, eventually, sees, useBrowser } from './browser.ts';

const open = useBrowser();
const notices = [];
let inbox, example;
beforeAll(async () => {
  inbox = await serveLocally(({ body }) => (notices.push(body), [200]));
  example = await startExample('approval', { NOTIFY_URL: inbox.url });
});
afterAll(async () => {
  await example?.server.stop();
  inbox?.close();
});

async function place(item) {
  const order = example.instance('order', item);
  await order.create({ item });
  const notice = async () => notices.find(({ text }) => text.endsWith(item));
  await eventually(notice).toBeDefined();
  return { order, links: await notice() };
}

it.each([
  ['approve', 'Confirm', 'approved'],
  ['reject', 'Reject', 'rejected'],
])('the link to %s answers only when its button is pressed, and once', async (link, label, ending) => {
  const { order, links } = await place(link);
  const [page, secondTab] = [await open(links[link]), await open(links[link])];
  await checkScreen(page, `callback-${link}`);
  expect((await order.get()).value).toBe('waiting');

  await button(page, label).click();
  await sees(page, 'Your answer was recorded');
  expect((await order.waitFor('done')).value).toBe(ending);
  await button(secondTab, label).click();
  await sees(secondTab, 'already been answered');
});

it('a link that was cut short says so', async () => {
  const { links } = await place('cut');
  const page = await open(links.approve.slice(0, -20));
  await button(page, 'Confirm').click();
  await sees(page, 'This link is not valid');
});

it.each(['application/x-www-form-urlencoded', 'multipart/form-data'])(
  'a form sent as %s gives its fields',
  async (type) => {
    const { order, links } = await place(type.slice(0, 5));
    const page = await open(`${example.server.url}/health`);
    await page.goto('about:blank');
    await page.setContent(`
    <form method="post" action="${links.approve}" enctype="${type}" accept-charset="utf-8">
      <textarea name="note"></textarea>
      <input type="checkbox" name="tag" value="a" checked><input type="checkbox" name="tag" value="b" checked>
      <button name="decision" value="yes">Send</button>
    </form>`);
    await page.locator('textarea').fill('{"50%"} & <b>é🍕\nmore');
    await button(page, 'Send').click();
    await sees(page, 'Your answer was recorded');
    expect((await order.waitFor('done')).context.answer).toEqual({
      note: '{"50%"} & <b>é🍕\r\nmore',
      tag: ['a', 'b'],
      decision: 'yes',
    });
  },
);
