import { spawnSync } from 'node:child_process';
import { networkInterfaces } from 'node:os';

const UNSHARE = [
  '--map-root-user',
  '--net',
  'sh',
  '-c',
  'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"',
  'sh',
];

/**
 * Where the system allows, this runs the whole program again in a network namespace that has loopback alone, and exits
 * with it. Elsewhere it warns, and says what follows: `consequence`.
 */
export function confineToLoopback(consequence: string): void {
  const addresses = Object.values(networkInterfaces()).flat();
  if (addresses.every((address) => address?.internal)) return;
  if (spawnSync('unshare', [...UNSHARE, 'true']).status !== 0) {
    console.error(`There is no network namespace to be had here, so ${consequence}.`);
    return;
  }
  process.exit(spawnSync('unshare', [...UNSHARE, ...process.argv], { stdio: 'inherit' }).status ?? 1);
}
