import { isRecord } from '../core/is-record.ts';
import type { Incoming } from '../messaging/incoming.ts';

function textAt(value: unknown, path: string): string | undefined {
  const found = path.split('.').reduce((outer, name) => (isRecord(outer) ? outer[name] : undefined), value);
  return typeof found === 'number' || (typeof found === 'string' && found !== '') ? String(found) : undefined;
}

/**
 * What the messages of one body are ordered by. The relay cannot ask the Worker's routes, so it goes by the
 * first of these that a message has: `--order-by`, `subject`, `partitionkey` and `correlationId`.
 */
export function subjectsOf(batch: Incoming[], orderBy: string[]): string[] {
  return batch.flatMap(({ message, properties }) => {
    const members = isRecord(message) ? message : {};
    const named = [
      ...orderBy.map((path) => textAt({ body: message, properties }, path)),
      // In plain JSON a "subject" may be a title, so there it comes last.
      ...('specversion' in members ? [textAt(members, 'subject'), textAt(members, 'partitionkey')] : []),
      properties?.correlationId,
      textAt(members, 'correlationId'),
      textAt(members, 'subject'),
    ];
    return named.find((subject) => subject !== undefined) ?? [];
  });
}
