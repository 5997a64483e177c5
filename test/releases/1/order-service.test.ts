import { afterAll, beforeAll, describe } from 'vitest';
import { startServer } from '../../../scripts/launch/server.ts';
import { callsOf } from './calls.ts';
import { keepsOrderRoutes } from './order-routes.ts';
import { keepsOrderSettings } from './order-settings.ts';

let server;
beforeAll(async () => {
  server = await startServer({ config: 'test/format/orders/wrangler.toml' });
});
afterAll(() => server?.stop());

const calls = callsOf(() => server);

describe('the routes, over Queues', () => keepsOrderRoutes(calls));
describe('the settings and messages, over a broker', () => keepsOrderSettings(calls));
