import { messageOf } from '../../src/core/errors.ts';
import { readArguments } from './arguments.ts';
import { confineCluster } from './cluster/confine.ts';
import { Run } from './run.ts';

const given = readArguments();
if (given.cluster) confineCluster();

const run = new Run(given.seed);
// Each takes seconds to load, so only the one that is needed is.
const subject = given.cluster
  ? await (await import('./cluster/three-nodes.ts')).startThreeNodes(run, given)
  : await (await import('./one-node.ts')).startOneNode(run, given);
const startedAt = Date.now();
console.log(`Seed ${given.seed}: ${subject.plan}, with ${given.customers} customers at a time.`);

async function findFaults(striking: Promise<void>): Promise<string[]> {
  const [check] = await Promise.all([subject.work(), striking]);
  console.log('The faults are over. Waiting for the orders to end.');
  const { faults, figures } = await check();
  const seconds = Math.round((Date.now() - startedAt) / 1000);
  for (const [name, figure] of Object.entries({ ...figures, ...run.figures, seconds }))
    console.log(`${String(figure).padStart(8)}  ${name}`);
  return faults;
}

const striking = subject.strike();
const faults = await findFaults(striking).catch((error: unknown) => [messageOf(error)]);
run.isOver = true;
await Promise.allSettled([striking]);
await subject.stop();
if (faults.length === 0) console.log(`No fault in ${subject.plan}.`);
else {
  console.error([...subject.output().split('\n').slice(-20), ...faults.slice(0, 50)].join('\n'));
  console.error(
    `${faults.length} faults. --seed ${given.seed} repeats the choices, though not their timing.`,
  );
  process.exitCode = 1;
}
