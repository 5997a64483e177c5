import type { Host } from '../host.ts';

/** How soon work that a crash cut off is taken up again. */
export const RECOVERY_MS = 5000;

const OVERDUE_MS = 1000;

/**
 * The instance's one alarm. Each setting is billed as a row, so it only ever moves earlier; one that rings
 * with nothing to do is set again. That also makes it the only mark that work in memory needs: if the work
 * is lost, the alarm still rings.
 */
export class Alarm {
  readonly #host: Host;
  #at: number | null = null;

  constructor(host: Host) {
    this.#host = host;
  }

  async read(): Promise<void> {
    const at = await this.#host.getAlarm();
    const now = this.#host.now();
    // The platform may have given up on an alarm that is long overdue, and what it stood for is still to do.
    if (at !== null && at < now - OVERDUE_MS) {
      this.#at = null;
      this.ringBy(now);
    } else this.#at = at;
  }

  /** It has rung, or has been deleted. */
  clear(): void {
    this.#at = null;
  }

  ringBy(deadline: number): void {
    if (deadline === Infinity || (this.#at !== null && this.#at <= deadline)) return;
    // workerd can lose an alarm that its own handler sets for the present moment.
    const at = Math.max(Math.ceil(deadline), this.#host.now() + 1);
    if (this.#at !== null && this.#at <= at) return;
    this.#host.setAlarm(at);
    this.#at = at;
  }
}
