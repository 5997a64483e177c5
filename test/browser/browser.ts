import { existsSync, mkdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, chromium, type Locator, type Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';

const DEADLINE_MS = 60_000;
const DESKTOP = { width: 1440, height: 900 };
const PHONE = { width: 375, height: 740 };

function findChromium() {
  const { CHROMIUM_PATH, PATH = '' } = process.env;
  const onPath = PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)),
  );
  const found = (CHROMIUM_PATH ? [CHROMIUM_PATH] : onPath).find((path) => existsSync(path));
  if (found) return found;
  throw new Error(
    `${CHROMIUM_PATH ? `CHROMIUM_PATH names no file (${CHROMIUM_PATH})` : 'There is no chromium on PATH'}. ` +
      'Install Chromium (on Debian: apt-get install chromium), or set CHROMIUM_PATH to its executable.',
  );
}

/** What went wrong on any page. A test that leaves something here fails. */
export const faults: string[] = [];

/** Runs Chromium for one test file. The returned function opens a page that has storage of its own. */
export function useBrowser() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: findChromium(),
      args: [
        '--disable-gpu',
        '--disable-quic',
        '--disable-background-networking',
        '--disable-component-update',
        '--disable-sync',
      ],
    });
  });
  afterAll(() => browser?.close());
  afterEach(async () => {
    await Promise.all(browser.contexts().map((context) => context.close()));
    expect(faults.splice(0)).toEqual([]);
  });

  return async (url: string) => {
    const context = await browser.newContext({ viewport: DESKTOP, reducedMotion: 'reduce' });
    context.setDefaultTimeout(DEADLINE_MS);
    context.on('weberror', (report) => faults.push(`Page error: ${report.error().stack}`));
    context.on('console', (message) => {
      // Refusals and outages are part of the tests, and the browser logs each.
      const expected = /^Failed to load resource|^WebSocket connection to/.test(message.text());
      if (message.type() === 'error' && !expected) faults.push(message.text());
    });
    context.on('request', (request) => {
      if (new URL(request.url()).origin !== new URL(url).origin)
        faults.push(`Foreign request: ${request.url()}`);
    });
    await context.addInitScript(() =>
      addEventListener('securitypolicyviolation', (event) =>
        console.error(`CSP violation: ${event.violatedDirective}`),
      ),
    );
    const page = await context.newPage();
    await page.goto(url);
    return page;
  };
}

export const eventually = <T>(read: () => Promise<T>) =>
  expect.poll(read, { timeout: DEADLINE_MS, interval: 100 });
export const region = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
export const button = (within: Page | Locator, name: string) =>
  within.getByRole('button', { name, exact: true });
export const sees = (within: Page | Locator, text: string | RegExp) =>
  within.getByText(text).filter({ visible: true }).first().waitFor();

export function litStates(page: Page) {
  return eventually(() =>
    page.locator('.state[aria-current]').evaluateAll((all) => all.map((each) => each.dataset.state)),
  );
}

/** Presses a button of the console, fills in the dialog that it opens, and confirms. */
export async function act(page: Page, name: string, fields: Record<string, string> = {}) {
  await button(page, name).first().click();
  const dialog = page.getByRole('dialog');
  for (const [label, text] of Object.entries(fields)) await dialog.getByLabel(label).fill(text);
  await dialog.locator('button.primary').click();
  await dialog.waitFor({ state: 'detached' });
}

/** What sticks out of the screen or out of its card. The chart is left out, since it pans. */
function findOverflows() {
  const all = [...document.querySelectorAll('body *:not(svg *, option, .unseen)')];
  return all
    .filter((element) => {
      const { right, width } = element.getBoundingClientRect();
      const holder = element.parentElement.closest(
        element.matches('dialog') ? 'html' : 'section, dialog, html',
      );
      return width > 0 && right > holder.getBoundingClientRect().right + 1;
    })
    .map((element) => element.outerHTML.slice(0, 120));
}

/** Checks a screen at both widths. With SCREENSHOTS set to a folder, it is also saved there, in both themes. */
export async function checkScreen(page: Page, name: string) {
  const folder = process.env.SCREENSHOTS;
  for (const [device, size] of Object.entries({ phone: PHONE, desktop: DESKTOP })) {
    await page.setViewportSize(size);
    expect(await page.evaluate(findOverflows), `${name} on a ${device}`).toEqual([]);
    if (!folder) continue;
    mkdirSync(folder, { recursive: true });
    for (const colorScheme of ['dark', 'light'] as const) {
      await page.emulateMedia({ colorScheme });
      await page.screenshot({
        path: join(folder, `${name}-${device}-${colorScheme}.png`),
        fullPage: true,
        animations: 'disabled',
        caret: 'initial',
      });
    }
  }
}

/** Pairs of states and labels that cover each other, and texts that stick out of their shapes. */
export function chartCollisions(page: Page) {
  return page.evaluate(() => {
    const boxOf = (element) => element.getBoundingClientRect();
    const parts = [
      ...document.querySelectorAll('.state:not(.holds) > .body, .state.holds > text, .label > rect'),
    ];
    const overlap = (a, b) =>
      a.left < b.right - 3 && b.left < a.right - 3 && a.top < b.bottom - 3 && b.top < a.bottom - 3;
    const covered = parts.flatMap((part, at) =>
      parts.slice(0, at).flatMap((other) => (overlap(boxOf(part), boxOf(other)) ? [[part, other]] : [])),
    );
    const spilled = [...document.querySelectorAll('.state > text, .label > text')].filter(
      (text) => boxOf(text).right > boxOf(text.parentElement.querySelector('rect')).right + 1,
    );
    return [...covered, ...spilled.map((text) => [text])].map((each) =>
      each.map((part) => part.parentElement.textContent),
    );
  });
}
