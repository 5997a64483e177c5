import { setTimeout as sleep } from 'node:timers/promises';
import type { ClusterNode } from '../../../scripts/launch/cluster/node.ts';
import type { Pace } from '../orders.ts';
import type { Run } from '../run.ts';
import type { Fault } from './faults.ts';

/**
 * Gives each fault an equal share of the work. A fault strikes when half of its share of the orders has begun, and the
 * next share waits until it is over. So all fall amid work, however fast the computer is.
 */
export class Schedule implements Pace {
  readonly #run: Run;
  readonly #faults: Fault[];
  readonly #orders: number;
  #begun = 0;
  #ended = 0;

  constructor(run: Run, faults: Fault[], orders: number) {
    this.#orders = orders;
    this.#run = run;
    this.#faults = faults;
  }

  admit(index: number): Promise<void> {
    return this.#untilEnded(this.#shareOf(index, this.#orders));
  }

  /** Every fifth customer leaves a cart open through two faults, so that idle orders are moved and migrated too. */
  linger(index: number): Promise<void> | undefined {
    if (index % 5 !== 0) return undefined;
    return this.#untilEnded(Math.min(this.#shareOf(index, this.#orders) + 2, this.#faults.length));
  }

  /** Most workflows end within a second or two, so they begin just before their fault. */
  admitWorkflow(index: number, count: number): Promise<void> {
    const share = this.#shareOf(index, count);
    return this.#run.reach(`fault ${share + 1}`, () => this.#begun > share);
  }

  async strike(nodes: ClusterNode[]): Promise<void> {
    const run = this.#run;
    const random = run.randomFor('moments');
    for (const [index, fault] of this.#faults.entries()) {
      const place = Math.ceil(((index + 0.5) * this.#orders) / this.#faults.length);
      await run.reach(`order ${place}`, () => run.ordersBegun >= place);
      this.#begun++;
      await sleep(100 + random() * 500);
      console.log(`Fault ${index + 1}: ${fault.what}, with ${run.ordersBegun} orders begun.`);
      await fault.strike();
      await Promise.all(nodes.map((node) => node.ready()));
      this.#ended++;
    }
  }

  #untilEnded(faults: number): Promise<void> {
    return this.#run.reach(`the end of fault ${faults}`, () => this.#ended >= faults);
  }

  #shareOf(index: number, count: number): number {
    return Math.floor((index * this.#faults.length) / count);
  }
}
