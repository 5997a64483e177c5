import { confineToLoopback } from '../../../scripts/launch/loopback-only.ts';

/** For a program that starts a cluster: it reaches nothing but loopback, and leaves no node behind. */
export function confineCluster(): void {
  confineToLoopback('only its settings keep the cluster on loopback');
  // The nodes are killed as this process exits, which by default a signal does not let it do.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit(1));
}
