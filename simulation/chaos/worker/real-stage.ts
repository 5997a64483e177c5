import { waitUntil } from 'cloudflare:workers';
import type { Fail } from '../../generated/checks.ts';
import { type Errand, Outside } from '../../generated/run/outside.ts';
import { Stage } from '../../generated/run/stage.ts';
import { tell } from './witness.ts';

/** A step takes real time, and has a real effect: it calls the witness. */
class RealOutside extends Outside {
  /** What the step that has just run says that it did. */
  effect = '';

  override async run<T>(errand: Errand, work: () => T | Promise<T>): Promise<T> {
    const { instance, key, attempt = 0, takesMs = 0, signal } = errand;
    await scheduler.wait(takesMs, { signal });
    try {
      return work();
    } finally {
      await tell({ instance, key, attempt, text: this.effect });
    }
  }
}

/** Lets the simulator's generated workflows run in workerd. Each node has its own, and forgets it when it ends. */
export class RealStage extends Stage {
  override readonly outside: RealOutside = new RealOutside(this.world.clock);

  override readonly fail: Fail = (check, detail) => {
    // One node's memory cannot tell whether a result was committed. The witness holds this by attempts.
    if (check !== 'finished once') waitUntil(tell({ complaint: `${check}: ${detail}` }));
  };

  constructor() {
    super({ machines: [], script: [] }, { at: 'anywhere' });
  }

  override effect(_name: string, text: string): void {
    this.outside.effect = text;
  }
}
