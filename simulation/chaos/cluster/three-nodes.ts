import { randomInt } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { startCluster } from '../../../scripts/launch/cluster/cluster.ts';
import { startLocalBucket } from '../../../scripts/launch/cluster/local-bucket.ts';
import type { ClusterNode } from '../../../scripts/launch/cluster/node.ts';
import type { Release } from '../../../scripts/launch/cluster/release.ts';
import { randomSecrets } from '../../../scripts/launch/secrets.ts';
import { type Call, callerOf, type CallOptions } from '../../../scripts/launch/server-calls.ts';
import type { Arguments } from '../arguments.ts';
import { checkOrders, placeOrders } from '../orders.ts';
import { type Run, SERVICE_SETTINGS, type Subject } from '../run.ts';
import { drawFaultNames, faultsNamed } from './faults.ts';
import { Schedule } from './schedule.ts';
import { checkWorkflows, runWorkflows } from './workflows.ts';

/** A client gives a frozen node up well before it thaws, so that the node then works on stale requests. */
const CALL_TIMEOUT_MS = 10_000;
/** Long enough for several leases to end one after another. */
const PATIENCE = { timeoutMs: 240_000, intervalMs: 250 };
const KEPT_LINES = 2000;

function releaseOf(entry: string, vars: Release['vars']): Release {
  const main = fileURLToPath(new URL(`../worker/${entry}`, import.meta.url));
  return {
    main,
    vars,
    classes: { PROGRAM: 'Program', LEDGER: 'Ledger', WORKER: 'Delegate' },
    r2: ['WITNESS'],
  };
}

/** Each try goes to any node, as through a load balancer that checks no node's health. */
function anyNode(run: Run, nodes: ClusterNode[], token: string): Call {
  return async <TBody>(method: string, path: string, options?: CallOptions) => {
    const url = nodes[randomInt(nodes.length)]?.url ?? '';
    const answer = await callerOf(url, token, CALL_TIMEOUT_MS)<TBody>(method, path, options);
    if (answer.status >= 500 && answer.status !== 503) run.count(`of those, answers of ${answer.status}`);
    return answer;
  };
}

/** A cluster over a local bucket, which runs the order service and generated workflows. */
export async function startThreeNodes(run: Run, given: Arguments): Promise<Subject> {
  const { orders, workflows, customers } = given;
  const lines: string[] = [];
  const log = (line: string): void => {
    if (given.log) appendFileSync(given.log, `${new Date().toISOString()} ${line}\n`);
    if (lines.push(line) > KEPT_LINES) lines.shift();
  };
  const secrets = randomSecrets();
  const bucket = await startLocalBucket();
  const vars = { ...secrets, ...SERVICE_SETTINGS };
  const cluster = await startCluster({ bucket, release: releaseOf('version-1.ts', vars), log }).catch(
    (cause) => {
      throw new Error(lines.join('\n'), { cause });
    },
  );
  const { nodes } = cluster;
  const nextRelease = await cluster.prepare(releaseOf('version-2.ts', vars));

  const random = run.randomFor('faults');
  const names = given.faults ?? drawFaultNames(random);
  const faults = names.flatMap((name) => faultsNamed(name, { nodes, bucket, nextRelease, random }));
  const schedule = new Schedule(run, faults, orders);
  const call = run.repeating(anyNode(run, nodes, secrets.ADMIN_TOKEN), PATIENCE);

  return {
    plan: `${orders} orders, ${workflows} workflows and ${faults.length} faults on ${nodes.length} nodes`,
    strike: () => schedule.strike(nodes),
    async work() {
      const [receipts, played] = await Promise.all([
        placeOrders(run, call, given, schedule),
        runWorkflows(run, call, workflows, (index) => schedule.admitWorkflow(index, workflows)),
      ]);
      return async () => {
        const ofOrders = await checkOrders(call, receipts, customers);
        const ofWorkflows = await checkWorkflows(call, played);
        const figures = {
          ...ofOrders.figures,
          ...ofWorkflows.figures,
          'nodes that ended by themselves, and were restarted': nodes.reduce(
            (sum, { exits }) => sum + exits,
            0,
          ),
          'requests that the bucket served': bucket.requests.served,
          'requests that the bucket refused': bucket.requests.refused,
        };
        return { faults: [...ofOrders.faults, ...ofWorkflows.faults], figures };
      };
    },
    output: () => lines.join('\n'),
    async stop() {
      await cluster.stop('SIGKILL');
      await bucket.stop();
    },
  };
}
