import * as fc from 'fast-check';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { type Server, startServer } from '../../scripts/launch/server.ts';
import { chartCollisions, useBrowser } from './browser.ts';

const open = useBrowser();
let server: Server;
beforeAll(async () => {
  server = await startServer({ main: 'test/browser/worker.ts', vars: { ADMIN_TOKEN: 'admin' } });
});
afterAll(() => server?.stop());

const place = fc.nat(1000);
const name = fc.constantFrom('a', 'waiting', 'aStateWhoseNameGoesOnForQuiteAWhile');
const plans = fc.record({
  states: fc.array(fc.record({ name, parent: place, parallel: fc.boolean() }), {
    minLength: 3,
    maxLength: 14,
    size: 'max',
  }),
  transitions: fc.array(fc.record({ name, from: place, to: place }), { maxLength: 20, size: 'max' }),
});

/** Any tree of states, with transitions between any two of them, at any depth. */
function chartOf({ states, transitions }) {
  const all = [];
  for (const { name: key, parent, parallel } of states) {
    const holder = all[parent % all.length];
    const state = {
      key: key + all.length,
      type: 'atomic',
      tags: [],
      invokes: [],
      transitions: [],
      states: [],
    };
    all.push({ state, parallel, path: holder ? [...holder.path, state.key] : [] });
    if (!holder) continue;
    holder.state.states.push(state);
    Object.assign(
      holder.state,
      holder.parallel ? { type: 'parallel' } : { type: 'compound', initial: state.key },
    );
  }
  for (const { name: type, from, to } of transitions)
    all[from % all.length].state.transitions.push({
      on: 'event',
      name: type,
      targets: [all[to % all.length].path],
    });
  return { kind: 'machine', root: all[0].state };
}

it('lays out generated charts with every state drawn, and nothing covered or cut', async () => {
  const samples = await fc.sample(plans, { seed: 6, numRuns: 25 });
  const page = await open(`${server.url}/api/console`);
  await page.route('**/definitions/*', (route) => {
    const chart = chartOf(samples[Number(route.request().url().split('/').at(-1))] ?? samples[0]);
    return route.fulfill({
      json: { version: route.request().url().split('/').at(-1), chart, schemas: {}, missing: [] },
    });
  });
  for (const [at, plan] of samples.entries()) {
    await page.evaluate((hash) => (location.hash = hash), `#machine=${at}&token=admin`);
    await page.getByText(`version ${at}`, { exact: true }).waitFor();
    await page.locator('.viewport, .problem').waitFor();
    expect(await page.getByRole('alert').allTextContents(), `chart ${at}`).toEqual([]);
    expect(await page.locator('.state:not(.any)').count()).toBe(plan.states.length - 1);
    expect.soft(await chartCollisions(page), `chart ${at}`).toEqual([]);
  }
});
