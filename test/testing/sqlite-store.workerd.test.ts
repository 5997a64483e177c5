import { runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { expect } from 'vitest';
import { SqliteStore } from '../../src/object/sqlite-store.ts';
import { storeContract } from './store-contract.ts';

const sizeOf = (value) =>
  typeof value === 'string' ? new TextEncoder().encode(value).length : (value?.byteLength ?? 8);

storeContract((test) =>
  runInDurableObject(env.TRIAL.get(env.TRIAL.newUniqueId()), async (_object, { storage }) => {
    await test(new SqliteStore(storage), () => new SqliteStore(storage));
    // Local workerd takes larger rows than the platform does.
    for (const { name } of storage.sql
      .exec("SELECT name FROM sqlite_master WHERE name LIKE 'durachart%'")
      .toArray())
      for (const row of storage.sql.exec(`SELECT * FROM ${name}`).raw())
        expect(row.reduce((sum, value) => sum + sizeOf(value), 0)).toBeLessThan(2_000_000);
  }),
);
