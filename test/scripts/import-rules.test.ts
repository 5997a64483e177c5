import { expect, it } from 'vitest';
import { importFaults } from '../../scripts/import-rules.ts';

it.each([
  ['src/core/view.ts', "import type { Meta } from '../engine/storage/meta.ts';"],
  ['src/engine/storage/history.ts', "import type { Engine } from '../turn/engine.ts';"],
  ['src/engine/machine/definition.ts', "import {\n  workflowOf,\n} from '../jobs/workflow-jobs.ts';"],
  ['src/engine/migration.ts', "type Engine = import('./turn/engine.ts').Engine;"],
  ['src/engine/jobs/tasks.ts', "export { send } from '../commands/callers.ts';"],
  ['src/engine/commands/callers.ts', "import { plan } from '../migration/plan.ts';"],
  ['src/client/client.ts', "import type { Host } from '../engine/host.ts';"],
  ['src/client/client.ts', "import type { Instance } from '../object/handle.ts';"],
  ['src/d1-index/types.ts', "import type { MachineOptions } from '../engine/options.ts';"],
  ['src/pizza/worker.ts', "import { limits } from '../core/limits.ts';"],
  ['src/engine/wake.ts', "import { env } from 'cloudflare:workers';"],
])('refuses in %s: %s', (file, text) => {
  expect(importFaults(file, text)).toHaveLength(1);
});

it.each([
  ['src/engine/turn/commit.ts', "import { end } from '../jobs/ending.ts';"],
  ['src/engine/jobs/ending.ts', "import type { Turn } from '../turn/turn.ts';"],
  ['src/engine/wake.ts', "import { plan } from './migration/plan.ts';"],
  ['src/pizza/worker.ts', "import { createWorker } from 'durachart';"],
])('allows in %s: %s', (file, text) => {
  expect(importFaults(file, text)).toEqual([]);
});
