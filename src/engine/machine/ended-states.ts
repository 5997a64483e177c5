import type { AnyStateNode } from 'xstate';

/** Which states have ended follows from the active states alone, by the rules of statecharts. */

function hasEnded(node: AnyStateNode, active: AnyStateNode[]): boolean {
  const states = active.filter(({ parent }) => parent === node);
  if (node.type === 'parallel') return states.length > 0 && states.every((each) => hasEnded(each, active));
  return node.type === 'final' || states.some(({ type }) => type === 'final');
}

/** The active states whose entry raises a done event: final ones, and parallel ones with every region finished. */
export function endedAmong(active: AnyStateNode[]): AnyStateNode[] {
  return active.filter(
    (node) => node.type === 'final' || (node.type === 'parallel' && hasEnded(node, active)),
  );
}
