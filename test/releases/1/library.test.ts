import { afterAll, beforeAll, describe } from 'vitest';
import { startServer } from '../../../scripts/launch/server.ts';
import { callsOf } from './calls.ts';
import { servesTheClient } from './client.ts';
import { keepsErrorCodes } from './error-codes.ts';
import { keepsRoutes } from './routes.ts';
import { keepsSettings } from './settings.ts';
import { keepsTables } from './tables.ts';

// One server for all of them, since its start takes longer than they do.
let server;
beforeAll(async () => {
  const sqlite = (className) => ({ className, useSQLite: true });
  server = await startServer({
    main: 'test/releases/1/worker.ts',
    vars: { ADMIN_TOKEN: 'admin', WEBHOOK_SECRET: 'webhook', PUBLIC_URL: 'https://public.example/api' },
    worker: {
      durableObjects: { ORDER: sqlite('Order'), FAULTY: sqlite('Faulty'), ASKING: sqlite('Asking') },
      d1Databases: ['INDEX'],
    },
  });
});
afterAll(() => server?.stop());

const calls = callsOf(() => server);

// First, while the index has no other instance.
describe('the D1 tables', () => keepsTables(calls));
describe('the routes', () => keepsRoutes(calls));
describe('the error codes', () => keepsErrorCodes(calls));
describe('the settings', () => keepsSettings(calls));
describe('the client of release 1', () => servesTheClient(calls));
