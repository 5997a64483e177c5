import type { AnyStateMachine } from 'xstate';
import { describeChart } from '../engine/machine/chart.ts';
import { chartToMermaid } from './mermaid.ts';

/**
 * A machine's chart as the text of a Mermaid state diagram.
 *
 * @example
 * writeFileSync('order.mmd', toMermaid(orderMachine));
 */
export function toMermaid(machine: AnyStateMachine): string {
  const { root } = describeChart(machine);
  if (!root) throw new TypeError('toMermaid takes a machine. A workflow or a step has no chart.');
  return chartToMermaid(root);
}
