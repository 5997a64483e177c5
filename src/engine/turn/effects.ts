import { messageOf } from '../../core/errors.ts';
import type { Engine } from './engine.ts';

type Effect = { run(): unknown; durable: boolean };

/** What turns ask for waits here until their commits would survive a crash, and then starts in order. */
export class Effects {
  /** When effects last started. */
  startedAt = 0;
  readonly #engine: Engine;
  #uncommitted: Effect[] = [];
  #committed: Effect[] = [];
  #flushing = false;
  #durable = 0;

  constructor(engine: Engine) {
    this.#engine = engine;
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
    if (!this.#flushing) this.#engine.host.background(this.#flush());
  }

  discard(): void {
    for (const { durable } of this.#uncommitted) if (durable) this.#durable--;
    this.#uncommitted = [];
  }

  #add(effect: Effect): void {
    this.#uncommitted.push(effect);
    if (!this.#engine.current) this.release();
  }

  async #flush(): Promise<void> {
    const engine = this.#engine;
    this.#flushing = true;
    while (this.#committed.length > 0) {
      const batch = this.#committed;
      this.#committed = [];
      try {
        await engine.host.store.flushed();
      } catch {
        // What is in memory is ahead of what is stored, and so is worthless.
        engine.close();
      }
      this.startedAt = engine.host.now();
      for (const effect of batch) if (!engine.closed) engine.host.background(this.#start(effect));
    }
    this.#flushing = false;
  }

  async #start({ run, durable }: Effect): Promise<void> {
    try {
      await run();
    } catch (error) {
      this.#engine.log.error('An effect failed.', { error: messageOf(error) });
    }
    if (durable) this.#durable--;
  }
}
