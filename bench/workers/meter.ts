export interface Writes {
  /** SQLite's own count, which includes index entries and deletions. */
  sqlRows: number;
  /** Each `setAlarm` and `deleteAlarm` is billed as a row. */
  alarmRows: number;
}

/** From now on, adds to `writes` all that an object writes. */
export function meterWrites(storage: DurableObjectStorage, writes: Writes): void {
  const { sql } = storage;
  const exec = sql.exec.bind(sql);
  sql.exec = ((query: string, ...values: unknown[]) => {
    // A statement makes all its changes before it yields its first row.
    const cursor = exec(query, ...values);
    writes.sqlRows += cursor.rowsWritten;
    return cursor;
  }) as typeof exec;
  for (const method of ['setAlarm', 'deleteAlarm'] as const) {
    const original = storage[method].bind(storage) as (...values: unknown[]) => Promise<void>;
    storage[method] = (...values: unknown[]): Promise<void> => {
      writes.alarmRows++;
      return original(...values);
    };
  }
}
