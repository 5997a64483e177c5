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
 * Restate's server asks GitHub for its latest release as it starts, and no setting stops that. Where the system
 * allows, this runs the whole benchmark again in a network namespace that has loopback alone, and exits with it.
 */
export function confineToLoopback(): void {
  const addresses = Object.values(networkInterfaces()).flat();
  if (addresses.every((address) => address?.internal)) return;
  if (spawnSync('unshare', [...UNSHARE, 'true']).status !== 0) {
    console.error(
      "There is no network namespace to be had here, so Restate's release check will reach GitHub.",
    );
    return;
  }
  process.exit(spawnSync('unshare', [...UNSHARE, ...process.argv], { stdio: 'inherit' }).status ?? 1);
}
