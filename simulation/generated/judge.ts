import type { Violation } from './checks.ts';
import { partsOf, type Program } from './program.ts';
import { CONCURRENT_KINDS } from './run/event-checks.ts';
import { play } from './run/play.ts';
import type { Stage, Trace } from './run/stage.ts';

export interface Verdict {
  violations: Violation[];
  /** Whether the two runs had to be the same. */
  isCompared: boolean;
  turns: number;
  restarts: number;
}

/** One thing happens at a time in it, and nothing that it does minds being cut off. */
function isSequential({ machines, script }: Program): boolean {
  const sideBySide = [
    ...CONCURRENT_KINDS,
    'chart',
    'either',
    'callback',
    'send',
    'post',
    'news',
    'freight',
    'call',
    'start',
    'attach',
    'delegate',
  ];
  const isPlain = ({ kind, atMostOnce, timeoutMs }: Record<string, unknown>): boolean =>
    !sideBySide.includes(kind) && !atMostOnce && timeoutMs === undefined;
  return (
    [...partsOf(machines)].every(isPlain) &&
    script.every(({ kind }) => ['create', 'send', 'advance'].includes(kind))
  );
}

/**
 * Whether its restarts may change nothing at all. One in the middle of a chain of turns may rightly change the order
 * of what happens side by side. And recovery takes turns, which count for `historyLimit` and so for a `retry`.
 */
export function isComparable(program: Program): boolean {
  const at = program.restarts?.at;
  if (at === 'anywhere') return false;
  // A restart uses the storage, and ends an instance's time on old code.
  if (program.script.some((action) => 'amid' in action || action.kind === 'rollout')) return false;
  if (at === 'commits') return isSequential(program);
  const retries = program.script.some(({ kind }) => kind === 'retry');
  const recovers = at === 'steps' || [...partsOf(program.machines)].some(({ kind }) => kind === 'join');
  return !(retries && recovers);
}

function firstDifference(calm: Stage, restarted: Stage): Violation[] {
  for (const name of new Set([...calm.dossiers.keys(), ...restarted.dossiers.keys()])) {
    const [usual, other] = [calm.dossier(name).effects, restarted.dossier(name).effects];
    for (let at = 0; at < Math.max(usual.length, other.length); at++) {
      if (usual[at] === other[at]) continue;
      const lines = [
        `without: ${usual[at] ?? 'does nothing more'}`,
        `with:    ${other[at] ?? 'does nothing more'}`,
      ];
      return [{ check: 'same with restarts', detail: [name, ...lines].join('\n    ') }];
    }
  }
  return [];
}

/** Runs a program without restarts and with them. Programs must run one at a time. */
export async function judge(program: Program, trace?: Trace): Promise<Verdict> {
  trace?.('Without restarts:');
  const calm = await play(program, undefined, trace);
  trace?.('With restarts:');
  const restarted = await play(program, program.restarts ?? {}, trace);
  const isCompared = isComparable(program) && !calm.hasLateFarewell && !restarted.hasLateFarewell;
  return {
    violations: [
      ...calm.violations,
      ...restarted.violations,
      ...(isCompared ? firstDifference(calm, restarted) : []),
    ],
    isCompared,
    turns: calm.turns + restarted.turns,
    restarts: restarted.restarter.count,
  };
}
