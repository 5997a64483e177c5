import type { HistoryEntry, Inspection } from '../../../src/index.ts';
import { stateFor, type Chart } from '../program.ts';
import type { Operator } from './operator.ts';

interface Deferred {
  type: string;
  /** Tells the event from all others. */
  label: string;
  /** The state that takes it. */
  state?: string;
  expiresAt: number;
}

function labelOf({ name, event }: HistoryEntry): string {
  return `${name} ${event?.number ?? event?.label}`;
}

/** Follows a history, and knows at each turn which events should be deferred. */
class Backlog {
  /** By job, oldest first. */
  readonly waiting = new Map<number, Deferred>();
  readonly dropped: Deferred[] = [];
  readonly #chart: Chart;
  readonly #fail: (detail: string) => void;
  #last?: HistoryEntry;

  constructor(chart: Chart, fail: (detail: string) => void) {
    this.#chart = chart;
    this.#fail = fail;
  }

  /** The oldest that the machine would take now. */
  get next(): Deferred | undefined {
    const { status, value } = this.#last ?? {};
    return status === 'active' ? [...this.waiting.values()].find(({ state }) => state === value) : undefined;
  }

  see(entry: HistoryEntry): void {
    const { kind, job, at, started = [], dropped = [] } = entry;
    if (kind === 'event' && job !== undefined) {
      if (this.#chart.handlers.some(({ type }) => type === entry.name)) this.#apply(job, entry);
    } else if (this.next && (kind === 'event' || kind === 'timer'))
      this.#fail(`took ${entry.name} while ${this.next.label} could be applied.`);
    for (const each of started.filter((begun) => begun.kind === 'deferred')) {
      const handler = this.#chart.handlers.find(({ type }) => type === each.name);
      // A type that the machine does not know at all waits for a deploy.
      if (!handler) continue;
      const [state, expiresAt] = [stateFor(this.#chart, handler), at + (handler.ttlMs ?? Infinity)];
      this.waiting.set(each.job, { type: each.name, label: labelOf(entry), state, expiresAt });
    }
    for (const each of dropped) this.#drop(each.job, entry);
    this.#last = entry;
  }

  #apply(job: number, entry: HistoryEntry): void {
    const { next } = this;
    if (!next || next !== this.waiting.get(job) || next.label !== labelOf(entry))
      this.#fail(`applied ${labelOf(entry)}, when it was the turn of ${next?.label ?? 'no event'}.`);
    this.waiting.delete(job);
  }

  #drop(job: number, { at, status }: HistoryEntry): void {
    const event = this.waiting.get(job);
    if (!event) return;
    if (status === 'active' && at < event.expiresAt) this.#fail(`dropped ${event.label} before its time.`);
    this.waiting.delete(job);
    this.dropped.push(event);
  }
}

/** Holds what a machine at rest has done with its early events against what `defer` promises. */
export async function checkDeferred(
  operator: Operator,
  chart: Chart,
  { view, now, others }: Inspection,
): Promise<void> {
  const { stage } = operator;
  if (chart.historyLimit !== undefined || chart.handlers.every(({ onlyIn }) => onlyIn === undefined)) return;
  const fail = (detail: string): void => stage.fail('deferred in order', `${view.id} ${detail}`);
  const backlog = new Backlog(chart, fail);
  const { entries } = await operator.finish('history', stage.instance(view.id).history({ limit: 1000 }));
  for (const entry of entries) backlog.see(entry);
  for (const [job, event] of backlog.waiting) {
    if (!others.some(({ id, kind }) => id === job && kind === 'deferred')) fail(`has lost ${event.label}.`);
    else if (
      view.status !== 'paused' &&
      (view.status !== 'active' || event === backlog.next || event.expiresAt < now)
    )
      fail(`is ${view.status} in ${String(view.value)}, and still defers ${event.label}.`);
  }
  // A restart may lose a line of the log, and a copy has its original's history.
  const { warnings, wasReplaced } = stage.dossier(view.id);
  const warned = warnings.filter((line) => line.includes('was never applied')).length;
  if (stage.restarter.count === 0 && !wasReplaced && warned < backlog.dropped.length)
    fail(`dropped ${backlog.dropped.length} events, and warned of ${warned}.`);
}
