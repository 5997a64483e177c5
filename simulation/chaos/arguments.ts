import { randomInt } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { messageOf } from '../../src/core/errors.ts';

export const FAULT_NAMES = ['kill', 'stall', 'freeze', 'drain', 'replace', 'blip', 'outage', 'roll'] as const;
export type FaultName = (typeof FAULT_NAMES)[number];

export interface Arguments {
  cluster: boolean;
  orders: number;
  customers: number;
  seed: number;
  /** On one node. */
  kills: number;
  /** On a cluster. */
  workflows: number;
  /** On a cluster, in their order. Without them the seed draws some. */
  faults?: FaultName[];
  /** On a cluster: a file to which all that the nodes print is added. */
  log?: string;
}

const USAGE = `Usage: npm run chaos -- [--orders 2000] [--kills 20] [--customers 16] [--seed N]
       npm run chaos -- --cluster [--orders 1000] [--workflows 200] [--customers 16] [--seed N]
                        [--faults ${FAULT_NAMES.join()}] [--log FILE]`;

function wholeNumber(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (!/^[1-9]\d{0,9}$/.test(text)) throw new Error(`--${name} must be a whole number above 0.`);
  return Number(text);
}

function faultsIn(list: string): FaultName[] {
  const faults = list.split(',').map((text) => {
    const name = FAULT_NAMES.find((each) => each === text.trim());
    if (!name) throw new Error(`--faults has no ${JSON.stringify(text)}.`);
    return name;
  });
  if (faults.filter((name) => name === 'roll').length > 1)
    throw new Error('--faults may have one roll, since there is one new version.');
  return faults;
}

function parse(): Arguments {
  const text = { type: 'string' } as const;
  const counts = { orders: text, customers: text, seed: text, kills: text, workflows: text };
  const { values } = parseArgs({
    options: { ...counts, faults: text, log: text, cluster: { type: 'boolean' } },
  });
  const { cluster = false } = values;
  if (cluster && values.kills !== undefined) throw new Error('--cluster takes --faults in place of --kills.');
  if (!cluster && (values.faults ?? values.workflows ?? values.log) !== undefined)
    throw new Error('--faults, --workflows and --log need --cluster.');
  // So that a file that cannot be written is refused now, and not in the middle of the run.
  if (values.log !== undefined) appendFileSync(values.log, '');
  const count = (name: keyof typeof counts): number | undefined => wholeNumber(name, values[name]);
  const orders = count('orders') ?? (cluster ? 1000 : 2000);
  return {
    cluster,
    orders,
    customers: count('customers') ?? 16,
    seed: count('seed') ?? randomInt(1, 2 ** 31),
    kills: count('kills') ?? 20,
    workflows: count('workflows') ?? Math.ceil(orders / 5),
    log: values.log,
    faults: values.faults === undefined ? undefined : faultsIn(values.faults),
  };
}

export function readArguments(): Arguments {
  try {
    return parse();
  } catch (error) {
    console.error(`${messageOf(error)}\n${USAGE}`);
    return process.exit(2);
  }
}
