import type { Written } from '../src/core/command.ts';
import { logTo } from '../src/core/log.ts';
import type { CloudEvent } from '../src/messaging/cloud-event.ts';
import { consumeQueue } from '../src/messaging/queue-consumer.ts';
import type { Receiver } from '../src/messaging/receive.ts';
import type { EventOptions } from '../src/messaging/routing.ts';
import { START, type Simulation } from './simulation.ts';

interface Message {
  body: CloudEvent;
  attempts: number;
}

const MOST_ATTEMPTS = 100;
const silence = logTo(() => {});

/** A queue that loses, doubles, delays and reorders messages, in front of the real consumer. */
export class Broker {
  readonly #simulation: Simulation;
  readonly #options: EventOptions;
  readonly #loses: boolean;
  readonly #receiver: Receiver;
  readonly #outage = { from: 0, until: 0 };
  #batch: Message[] = [];

  constructor(simulation: Simulation, options: EventOptions, { loses } = { loses: true }) {
    this.#loses = loses;
    this.#simulation = simulation;
    this.#options = options;
    this.#receiver = {
      run: (machine, id, command) =>
        simulation.overNetwork<Omit<Written, 'view'>>(command.messageId!, () =>
          command.type === 'hold'
            ? simulation.world.call({ machine, id }, command)
            : simulation.call({ machine, id }, command),
        ),
      park: async (_message, reason) => simulation.fail('no surprise', `A message was parked: ${reason}`),
    };
    if (simulation.faults.strikes('broker outage')) {
      const from = START + simulation.troubledMs();
      this.#outage = { from, until: simulation.dice.between(from, simulation.healsAt) };
    }
  }

  /** Hands a message to `take`, unless the broker is down or the network fails. */
  publish(body: CloudEvent, take: () => void): Promise<void> {
    const accept = (): void => {
      if (this.#downForMs() > 0) throw new Error('The broker is down.');
      take();
    };
    return this.#simulation.overNetwork(`${body.type} ${body.subject}`, accept, true);
  }

  /** As a Queue binding's. */
  send(body: CloudEvent): Promise<void> {
    const { faults, dice } = this.#simulation;
    const what = `${body.type} ${body.subject}`;
    return this.publish(body, () => {
      if (this.#loses && faults.strikes('lost message', what)) return;
      for (let copies = faults.strikes('doubled message', what) ? 2 : 1; copies > 0; copies--) {
        const delayed = faults.strikes('delayed message', what);
        this.#arrive({ body, attempts: 1 }, delayed ? dice.pauseMs() * dice.between(1, 8) : dice.latencyMs());
      }
    });
  }

  #downForMs(): number {
    const { now } = this.#simulation.clock;
    return now >= this.#outage.from ? Math.max(this.#outage.until - now, 0) : 0;
  }

  #arrive(message: Message, delayMs: number): void {
    const simulation = this.#simulation;
    simulation.later(delayMs, () => {
      if (this.#batch.push(message) === 1)
        simulation.later(this.#downForMs() + simulation.dice.latencyMs(), () => this.#consume());
    });
  }

  #consume(): Promise<void> {
    const { faults, fail } = this.#simulation;
    const batch = this.#batch;
    this.#batch = [];
    if (batch.length > 1 && faults.strikes('reordered batch')) batch.reverse();
    const messages = batch.map(({ body, attempts }) => ({
      body,
      attempts,
      ack: (): void => {},
      retry: ({ delaySeconds }: { delaySeconds: number }): void =>
        attempts < MOST_ATTEMPTS
          ? this.#arrive({ body, attempts: attempts + 1 }, delaySeconds * 1000)
          : fail('everything ends', `${body.type} for ${body.subject} was never taken.`),
    }));
    return consumeQueue({ queue: 'pizza', messages }, this.#options, this.#receiver, silence);
  }
}
