import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import { DurachartError } from './errors.ts';

const MOST_ISSUES = 20;

/** The error for a value that a schema refused. Its message is `fault`, and then each issue with its path. */
export function schemaError(
  code: DurachartError['code'],
  fault: string,
  found: readonly StandardSchemaV1.Issue[],
): DurachartError {
  const issues = found.slice(0, MOST_ISSUES).map(({ message, path = [] }) => ({
    path: path.map((part) => String(typeof part === 'object' ? part.key : part)).join('.'),
    message,
  }));
  const causes = issues.map(({ path, message }) => (path ? `${path}: ${message}` : message));
  return new DurachartError(code, `${fault}. ${causes.join('; ')}`, { issues });
}

/** Not every library can say its schema as JSON Schema, and none can say every schema. Those allow anything. */
export function jsonSchemaOf(schema: object, side: 'input' | 'output' = 'input'): Record<string, unknown> {
  try {
    return (schema as StandardJSONSchemaV1)['~standard'].jsonSchema[side]({ target: 'draft-2020-12' });
  } catch {
    return {};
  }
}
