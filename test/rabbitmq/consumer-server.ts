import { onTestFinished } from 'vitest';
import { callerOf } from '../../scripts/launch/server-calls.ts';
import { startServer } from '../../scripts/launch/server.ts';

/** Runs consumer-worker.ts until the test ends. */
export async function startConsumerWorker(BROKER_URL, QUEUE) {
  const server = await startServer({
    main: 'test/rabbitmq/consumer-worker.ts',
    vars: { BROKER_URL, QUEUE, ADMIN_TOKEN: 'admin' },
    worker: {
      durableObjects: {
        LIST: { className: 'List', useSQLite: true },
        CONSUMER: { className: 'Consumer', useSQLite: true },
      },
    },
  });
  onTestFinished(server.stop);
  return { server, call: callerOf(server.url, 'admin') };
}
