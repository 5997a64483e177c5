import type { ChartState } from '../engine/chart.ts';
import { type Box, outlineOf, ROOT_LABEL } from './outline.ts';

/**
 * Mermaid reads markup, Markdown and its own syntax in labels, so all but plain words become character codes.
 * It also takes any line with "direction LR" in it for a setting.
 */
function escape(text: string): string {
  const special = /[^\p{L}\p{N} _]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])|(?<=direction) |^ /giu;
  return text.replace(special, (char) => `#${char.codePointAt(0)};`) || '#32;';
}

/** Brackets are common, around guards, and mean nothing to Mermaid unless they are doubled or form a link. */
function escapeLabel(label: string): string {
  return escape(label).replace(/ #91;(\w+)#93;$/, ' [$1]');
}

function contentsOf({ state, children }: Box, indent: string): string[] {
  const initial = children.find((child) => child.state.key === state.initial);
  const lines = children.flatMap((child, at) => {
    const divider = state.type === 'parallel' && at > 0 ? [`${indent}--`] : [];
    const name = child.state.type === 'history' ? `H: ${child.state.key}` : child.state.key;
    const head = `${indent}state "${escape(name)}" as ${child.id}`;
    if (child.children.length > 0)
      return [...divider, `${head} {`, ...contentsOf(child, `${indent}  `), `${indent}}`];
    return [...divider, head, ...(child.state.type === 'final' ? [`${indent}${child.id} --> [*]`] : [])];
  });
  return initial ? [...lines, `${indent}[*] --> ${initial.id}`] : lines;
}

export function chartToMermaid(chart: ChartState): string {
  const { root, arrows } = outlineOf(chart);
  const rootIsDrawn = arrows.some(({ from, to }) => from === root || to === root);
  // Mermaid divides only a state into regions, and has no picture for a diagram without states.
  const wrapped = chart.type === 'parallel' || root.children.length === 0;
  const top: Box = { ...root, state: { ...chart, type: 'compound', initial: chart.key }, children: [root] };
  return [
    'stateDiagram-v2',
    ...contentsOf(wrapped ? top : root, '  '),
    ...(rootIsDrawn && !wrapped ? [`  state "${ROOT_LABEL}" as ${root.id}`] : []),
    // All at the top level: naming a state inside another's braces would move it there.
    ...arrows.map(
      ({ from, to, labels }) => `  ${from.id} --> ${to.id}: ${labels.map(escapeLabel).join(', ')}`,
    ),
    '',
  ].join('\n');
}
