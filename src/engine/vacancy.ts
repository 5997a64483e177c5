import type { Log } from '../core/log.ts';
import { EarlyMessages } from './commands/early-messages.ts';
import { Farewells } from './commands/farewells.ts';
import type { Host } from './host.ts';
import type { Chain } from './jobs/outbox.ts';
import type { Alarm } from './turn/alarm.ts';

/**
 * What an id stores apart from an instance: the farewells of one that was deleted, and messages for one that is yet
 * to be created. Once it has none of the three, it has no storage and no alarm.
 */
export class Vacancy {
  readonly farewells: Farewells;
  readonly early: EarlyMessages;
  readonly #host: Host;
  readonly #alarm: Alarm;
  readonly #whenFree: (work: () => Promise<void>) => Promise<void> | undefined;

  /** `whenFree` runs work that all commands then wait for, unless other such work is under way. */
  constructor(
    host: Host,
    { alarm, chain }: { alarm: Alarm; chain: Chain },
    log: Log,
    whenFree: (work: () => Promise<void>) => Promise<void> | undefined,
  ) {
    this.farewells = new Farewells(host, alarm, chain, log);
    this.early = new EarlyMessages(host, alarm, log);
    this.#host = host;
    this.#alarm = alarm;
    this.#whenFree = whenFree;
  }

  /** For an id that is found to have no instance. A new one would set the alarm without reading it. */
  arm(): void {
    this.farewells.arm();
    this.early.arm();
  }

  deliverFarewells(): Promise<void> | undefined {
    const { store } = this.#host;
    return this.farewells.deliver(() =>
      store.last() || this.early.any ? undefined : this.#whenFree(() => this.destroy()),
    );
  }

  /** An instance that is created meanwhile waits, so that no message is both parked and applied. */
  expireEarlyMessages(): Promise<void> | undefined {
    if (!this.early.any) return undefined;
    return this.#whenFree(async () => {
      if ((await this.early.expire()) && !this.early.any && !this.farewells.any) await this.destroy();
    });
  }

  /** Whether there were any. */
  async dropEarlyMessages(): Promise<boolean> {
    if (!this.early.any) return false;
    this.early.drop();
    if (!this.farewells.any) await this.#whenFree(() => this.destroy());
    return true;
  }

  async destroy(): Promise<void> {
    await this.#host.store.destroy();
    this.#alarm.clear();
  }
}
