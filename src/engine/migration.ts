import type { MigrationChanges } from './migration/changes.ts';
import type { Engine } from './turn/engine.ts';

/** What `migration(...)` returns. It carries its own code, so an application with no migration bundles none. */
export interface Migration {
  readonly to?: string;
  readonly changes: MigrationChanges;
  /** Takes a stored instance through a chain of migrations in one turn, before its actors are restored. */
  apply(engine: Engine, chain: Migration[]): Promise<void>;
}
