import { setTimeout as sleep } from 'node:timers/promises';
import type { LocalBucket } from '../../../scripts/launch/cluster/local-bucket.ts';
import type { ClusterNode } from '../../../scripts/launch/cluster/node.ts';
import { FAULT_NAMES, type FaultName } from '../arguments.ts';

export interface Fault {
  /** In words. */
  what: string;
  strike(): Promise<void>;
}

export interface Scene {
  nodes: ClusterNode[];
  bucket: LocalBucket;
  /** The configuration of the new version. */
  nextRelease: string;
  random(): number;
}

/** A node's lease lasts 20 s. The shorter faults end within it, and the longer ones outlast it. */
const SHORT_SECONDS = 3;
const LONG_SECONDS = 25;

function onNode(node: ClusterNode, what: string, strike: (node: ClusterNode) => Promise<void>): Fault {
  return { what: `${node.name} ${what}`, strike: () => strike(node) };
}

function freeze(node: ClusterNode, seconds: number): Fault {
  return onNode(node, `is frozen with SIGSTOP for ${seconds} s`, async () => {
    node.freeze();
    await sleep(seconds * 1000);
    node.thaw();
  });
}

function failBucket(bucket: LocalBucket, seconds: number): Fault {
  return {
    what: `the bucket answers 503 for ${seconds} s`,
    async strike() {
      bucket.isFailing = true;
      await sleep(seconds * 1000);
      bucket.isFailing = false;
    },
  };
}

function kill(node: ClusterNode): Fault {
  return onNode(node, 'is killed, and starts again on its disk', async () => {
    await node.stop('SIGKILL');
    await node.start();
  });
}

function replace(node: ClusterNode): Fault {
  return onNode(node, 'is killed, and replaced by one with an empty disk', async () => {
    await node.stop('SIGKILL');
    node.emptyDisk();
    await node.start();
  });
}

function drain(node: ClusterNode, release?: string): Fault {
  return onNode(node, `is drained, and starts again${release ? ' on version 2' : ''}`, async () => {
    await node.stop('SIGTERM');
    await node.start(release);
  });
}

/** What a name stands for. A roll is one fault for each node. */
export function faultsNamed(name: FaultName, { nodes, bucket, nextRelease, random }: Scene): Fault[] {
  const node = nodes[Math.floor(random() * nodes.length)];
  if (!node) throw new Error('The cluster has no node.');
  const more = Math.floor(random() * 6);
  return {
    kill: [kill(node)],
    stall: [freeze(node, SHORT_SECONDS + more)],
    freeze: [freeze(node, LONG_SECONDS + more)],
    drain: [drain(node)],
    replace: [replace(node)],
    blip: [failBucket(bucket, SHORT_SECONDS + more)],
    outage: [failBucket(bucket, LONG_SECONDS + more)],
    roll: nodes.map((each) => drain(each, nextRelease)),
  }[name];
}

/** Every fault on the old version, the roll, and every fault on the new version. */
export function drawFaultNames(random: () => number): FaultName[] {
  const shuffled = (): FaultName[] =>
    FAULT_NAMES.filter((name) => name !== 'roll')
      .map((name) => ({ name, rank: random() }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ name }) => name);
  return [...shuffled(), 'roll', ...shuffled()];
}
