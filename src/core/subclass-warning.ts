import type { Log } from './log.ts';
import type { Subclass } from './rich-values.ts';

const MOST_WARNINGS = 100;
const warned = new WeakMap<Log, Set<string>>();

/** Says, once for each place and log, that a value will not come back in its own class. */
export function warnOfSubclass(log: Log, what: string, { path, name, base }: Subclass): void {
  const places = warned.get(log) ?? new Set<string>();
  const place = `${what} ${name} ${path.replaceAll(/\[\d+\]/g, '[]')}`;
  if (places.has(place) || places.size >= MOST_WARNINGS) return;
  warned.set(log, places.add(place));
  log.warn('A value is stored as its base class. To keep its own, give it to registerSerializer.', {
    in: what,
    path,
    class: name,
    storedAs: base,
  });
}
