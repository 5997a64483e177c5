import { evictDurableObject, runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { durableMachine, getInstance } from 'durachart';
import { vi } from 'vitest';
import { deployed } from './worker.ts';

export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 });

/** A real object that runs `logic`, with the means to restart it and to look at its storage. */
export function subject(logic, options = {}) {
  const id = crypto.randomUUID();
  const stub = () => env.ANY.getByName(id);
  const inside = (look) => runInDurableObject(stub(), (object, state) => look(state, object));
  /** Cuts off whatever is under way, which an eviction would wait for. */
  const crash = () =>
    inside(async (state) => {
      await state.storage.sync();
      state.abort('a crash that the test asked for');
    }).catch(() => {});
  deployed.set(id, durableMachine(logic, options));
  return {
    ...getInstance(env.ANY, id),
    id,
    stub,
    inside,
    crash,
    evict: () => evictDurableObject(stub()),
    async deploy(next, nextOptions = options) {
      deployed.set(id, durableMachine(next, nextOptions));
      await crash();
    },
    alarm: () => inside((state) => state.storage.getAlarm()),
    /** Every row of every table, read without waking the instance. */
    stored: () =>
      inside(({ storage: { sql } }) =>
        Object.fromEntries(
          sql
            .exec("SELECT name FROM sqlite_master WHERE name LIKE 'durachart%'")
            .toArray()
            .map(({ name }) => [name, sql.exec(`SELECT * FROM ${name}`).toArray()]),
        ),
      ),
  };
}

/** A promise that the test settles. It is polled, because a promise may not pass between objects. */
export function gate() {
  let open = false;
  return {
    open: () => (open = true),
    async passed() {
      while (!open) await new Promise((resolve) => setTimeout(resolve, 5));
    },
  };
}
