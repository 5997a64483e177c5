import type { Call } from '../core/command.ts';
import type { Address } from '../core/view.ts';
import type { Commit } from '../engine/storage/store.ts';
import { Life } from './life.ts';
import { MemoryStore } from './memory-store.ts';
import type { World } from './world.ts';

/**
 * What the platform keeps of a Durable Object: storage and an alarm. As there, a write is seen at once but is
 * safe only after a flush, answers wait for that flush, and an alarm whose handler is cut off rings again.
 */
export class MemoryObject implements Address {
  readonly machine: string;
  readonly id: string;
  readonly world: World;
  /** What a crash would leave. */
  disk = new MemoryStore();
  /** The same, with the commits that wait for the flush. */
  cache = new MemoryStore();
  /** Grows whenever the view may have changed. */
  changes = 0;
  #life?: Life;
  #secrets = 0;
  #safeSecrets = 0;
  #unflushed: Commit[] = [];
  #flush?: Promise<void>;
  #alarm: number | null = null;
  #safeAlarm: number | null = null;
  #cancelAlarm?: () => void;
  /** While the handler runs: whether it has set the next alarm. */
  #ringing?: { replaced: boolean };

  constructor(world: World, machine: string, id: string) {
    this.world = world;
    this.machine = machine;
    this.id = id;
  }

  get alarm(): number | null {
    return this.#ringing && !this.#ringing.replaced ? null : this.#alarm;
  }

  /** The answer as text, or nothing if the object crashed first. */
  execute(request: string, call: Call): Promise<string | undefined> {
    return this.#wake().execute(request, call);
  }

  /** A turn that a crash undid draws the same secrets again, so that two runs of a scenario can be compared. */
  secret(): string {
    return this.world.secret([this.machine, this.id, this.#secrets++]);
  }

  commit(commit: Commit): void {
    this.cache.commit(commit);
    this.#unflushed.push(commit);
    void this.flushed();
  }

  setAlarm(at: number | null): void {
    this.#alarm = at;
    if (this.#ringing) this.#ringing.replaced = true;
    void this.flushed();
  }

  flushed(): Promise<void> {
    return (this.#flush ??= new Promise((resolve) =>
      this.world.clock.soon(() => {
        this.#flush = undefined;
        this.flush();
        resolve();
      }),
    ));
  }

  /** What an answer has to wait for, if anything. */
  outputGate(): Promise<void> | undefined {
    return this.#flush;
  }

  flush(): void {
    const commits = this.#unflushed.splice(0);
    this.#safeSecrets = this.#secrets;
    for (const commit of commits) {
      this.disk.commit(commit);
      this.changes++;
      this.world.hooks.stored?.(this, commit);
    }
    if (this.#alarm === this.#safeAlarm && commits.length === 0) return;
    this.#safeAlarm = this.#alarm;
    this.#scheduleAlarm(commits.length > 0);
  }

  async destroy(): Promise<void> {
    this.setAlarm(null);
    this.flush();
    await Promise.all([this.cache.destroy(), this.disk.destroy()]);
  }

  /** Loses all memory, and all that has not been flushed. */
  crash(): void {
    this.#life?.end();
    this.#life = this.#ringing = undefined;
    this.#unflushed = [];
    this.#secrets = this.#safeSecrets;
    this.cache = this.disk.copy();
    this.#alarm = this.#safeAlarm;
    this.#scheduleAlarm(false);
  }

  restart(): void {
    this.flush();
    this.crash();
  }

  /** Calls the handler, due or not. The alarm is used up only if the handler ends without setting another. */
  ring(): void {
    if (this.#ringing) return;
    this.flush();
    const ringing = (this.#ringing = { replaced: false });
    void this.#wake()
      .alarm()
      .then(() => {
        if (this.#ringing !== ringing) return;
        this.#ringing = undefined;
        if (!ringing.replaced) this.setAlarm(null);
        else if (this.#safeAlarm === this.#alarm) this.#scheduleAlarm(false);
      });
  }

  #wake(): Life {
    return (this.#life ??= new Life(this));
  }

  #scheduleAlarm(committed: boolean): void {
    const { clock, hooks } = this.world;
    const at = this.#safeAlarm;
    this.#cancelAlarm?.();
    if (at === null) return;
    // The engine asks for "now" as a millisecond from now. A test should not have to move its clock for that.
    const ringAt = hooks.alarmTime?.(this, at) ?? (committed && at <= clock.now + 1 ? clock.now : at);
    this.#cancelAlarm = clock.at(ringAt, () => this.#alarm === at && this.ring());
  }
}
