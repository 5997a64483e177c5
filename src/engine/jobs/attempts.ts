/** The attempts that are under way in memory. Each is here from its start until it ends or is aborted. */

/** The platform lets this many connections wait for their headers at once, and queues the rest. */
const CONNECTIONS = 6;

export class Attempts {
  readonly #byJob = new Map<number, AbortController>();
  /** The last time at which there were more than there are connections, and how many. */
  #crowd = { at: -Infinity, size: 0 };

  add(job: number, controller: AbortController): void {
    this.#byJob.set(job, controller);
  }

  remove(job: number, controller: AbortController, now: number): void {
    if (this.#byJob.size > CONNECTIONS) this.#crowd = { at: now, size: this.#byJob.size };
    if (this.#byJob.get(job) === controller) this.#byJob.delete(job);
  }

  abort(job: number, reason: Error): void {
    this.#byJob.get(job)?.abort(reason);
  }

  abortAll(): void {
    for (const controller of this.#byJob.values()) controller.abort();
  }

  /** A sentence for the timeout of an attempt that may have waited for a connection, or else nothing. */
  explainTimeout(startedAt: number): string {
    const size = Math.max(this.#byJob.size, this.#crowd.at > startedAt ? this.#crowd.size : 0);
    if (size <= CONNECTIONS) return '';
    return ` ${size} attempts were under way, and Cloudflare lets only six connections wait for an answer at once. Run fewer together, as with maxConcurrency.`;
  }
}
