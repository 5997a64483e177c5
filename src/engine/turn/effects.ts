import { messageOf } from '../../core/errors.ts';
import type { Log } from '../../core/log.ts';
import type { Host } from '../host.ts';

/** No effect starts before its commit is safe, and none of a turn that rolled back starts at all. */

type EffectHost = Pick<Host, 'now' | 'background'> & { readonly store: Pick<Host['store'], 'flushed'> };

interface Owner {
  readonly isInTurn: boolean;
  readonly isClosed: boolean;
  close(): void;
}

type Effect = { run(): unknown; durable: boolean };

/** What turns ask for waits here until their commits would survive a crash, and then starts in order. */
export class Effects {
  readonly #host: EffectHost;
  readonly #log: Log;
  readonly #owner: Owner;
  #startedAt = 0;
  #uncommitted: Effect[] = [];
  #committed: Effect[] = [];
  #flushing = false;
  #durable = 0;

  constructor(host: EffectHost, log: Log, owner: Owner) {
    this.#host = host;
    this.#log = log;
    this.#owner = owner;
  }

  /** When effects last started. */
  get startedAt(): number {
    return this.#startedAt;
  }

  /** Whether a crash now would cut off something that must be taken up again. */
  get working(): boolean {
    return this.#durable > 0;
  }

  /** An effect that a crash may lose. */
  afterCommit(run: () => void): void {
    this.#add({ run, durable: false });
  }

  /** An effect that the next wake would take up again. Until it settles, an alarm is kept near. */
  work(run: () => unknown): void {
    this.#durable++;
    this.#add({ run, durable: true });
  }

  release(): void {
    if (this.#uncommitted.length === 0) return;
    this.#committed = this.#committed.concat(this.#uncommitted);
    this.#uncommitted = [];
    if (!this.#flushing) this.#host.background(this.#flush());
  }

  discard(): void {
    for (const { durable } of this.#uncommitted) if (durable) this.#durable--;
    this.#uncommitted = [];
  }

  #add(effect: Effect): void {
    this.#uncommitted.push(effect);
    if (!this.#owner.isInTurn) this.release();
  }

  async #flush(): Promise<void> {
    this.#flushing = true;
    // Turns that follow without a break are one batch, whether or not a flush was under way, as it is after a wake.
    await Promise.resolve();
    while (this.#committed.length > 0) {
      const batch = this.#committed;
      this.#committed = [];
      try {
        await this.#host.store.flushed();
      } catch {
        // What is in memory is ahead of what is stored, and so is worthless.
        this.#owner.close();
      }
      this.#startedAt = this.#host.now();
      for (const effect of batch) if (!this.#owner.isClosed) this.#host.background(this.#start(effect));
    }
    this.#flushing = false;
  }

  async #start({ run, durable }: Effect): Promise<void> {
    try {
      await run();
    } catch (error) {
      this.#log.error('An effect failed.', { error: messageOf(error) });
    }
    if (durable) this.#durable--;
  }
}
