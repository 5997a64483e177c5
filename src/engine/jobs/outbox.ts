import { decode } from '../../core/codec.ts';
import type { Outcome, WriteCommand } from '../../core/command.ts';
import { isTransient } from '../../core/errors.ts';
import { backoffMs } from '../../core/retry.ts';
import type { Address } from '../../core/view.ts';
import { laneOf, type Job } from '../storage/job-table.ts';
import type { Engine } from '../turn/engine.ts';
import type { Input } from '../turn/inputs.ts';
import { deadlineIn, encodeOutcome, settleJob } from './finish.ts';

const BACKOFF = { initialDelayMs: 500, maxDelayMs: 300_000, jitter: 'half' } as const;

/**
 * Delivers commands to other instances: one at a time to each, which keeps them in order, and each under an
 * id that its receiver applies once. Transient failures are retried without end; a refusal is journalled.
 */
export class Outbox {
  readonly #engine: Engine;
  /** Sends from the start of their delivery until its outcome is committed. */
  readonly #delivering = new Set<number>();

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** After a wake or a pause. */
  resume(): void {
    const engine = this.#engine;
    for (const job of engine.jobs.in('send')) {
      if (job.at === undefined && job === engine.jobs.firstIn(laneOf(job.address!))) this.#continue(job);
    }
  }

  async deliverTo(address: Address): Promise<void> {
    const engine = this.#engine;
    const job = engine.jobs.firstIn(laneOf(address));
    if (!job || job.at !== undefined || this.#delivering.has(job.id) || engine.status === 'paused') return;
    this.#delivering.add(job.id);
    const command = {
      ...decode<WriteCommand>(job.payload!),
      messageId: `${engine.meta.incarnation}:${job.id}`,
      traceparent: job.traceparent,
    };
    const outcome: Outcome = await engine.host.deliver(address, command).then(
      () => ({ value: address }),
      (error: unknown) => ({ error }),
    );
    engine.inputs.add(this.#delivered(job, outcome));
  }

  /** A backoff is over, or a delayed send takes its place at the end of the line. */
  due(job: Job): void {
    const engine = this.#engine;
    if (job.attempt === undefined) {
      const { id, startedAt: _startedAt, ...rest } = job;
      engine.jobs.remove(id);
      engine.start({ ...rest, at: undefined, attempt: 1 });
    } else engine.jobs.put({ ...job, at: undefined, attempt: job.attempt + 1 });
    this.#continue(job);
  }

  #continue(job: Job): void {
    this.#engine.effects.work(() => this.deliverTo(job.address!));
  }

  #delivered(job: Job, outcome: Outcome): Input {
    const engine = this.#engine;
    const { id, name, attempt, traceparent } = job;
    const error = 'error' in outcome ? outcome.error : undefined;
    return {
      draft: { kind: 'send', name, job: id, attempt, error, traceparent },
      restlessness: 0.01,
      stale: () => !engine.jobs.get(id) && this.#delivering.delete(id),
      run: () => {
        engine.effects.afterCommit(() => this.#delivering.delete(id));
        if ('error' in outcome && isTransient(error)) {
          const deadline = deadlineIn(engine, backoffMs(BACKOFF, attempt!, engine.host.random()));
          engine.jobs.put({ ...job, ...deadline, error: encodeOutcome(outcome, name) });
          engine.current!.entry.retryAt = deadline.at;
          return;
        }
        engine.jobs.remove(id);
        const call = job.call === undefined ? undefined : engine.jobs.get(job.call);
        if (call && ('error' in outcome || call.mode === 'start')) settleJob(engine, call, outcome);
        if (engine.jobs.firstIn(laneOf(job.address!))) this.#continue(job);
      },
    };
  }
}
