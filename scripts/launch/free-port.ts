import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

export function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = createServer().once('error', () => resolve(false));
    probe.listen(port, '127.0.0.1', () => probe.close(() => resolve(true)));
  });
}

/** Below the range that the system hands out, so that no connection takes it while its server restarts. */
export async function freePort(): Promise<number> {
  for (let tries = 0; tries < 100; tries++) {
    // `fetch` refuses some ports up to 10,080.
    const port = randomInt(10_100, 32_000);
    if (await isFree(port)) return port;
  }
  throw new Error('No free port was found.');
}
