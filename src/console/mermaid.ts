import type { ChartState } from '../core/chart.ts';
import { type Arrow, type Box, outlineOf, ANY_STATE } from './outline.ts';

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

const isWithin = (inner: Box, outer: Box): boolean => outer.path.every((key, at) => inner.path[at] === key);
const childTowards = (holder: Box, inner: Box): Box | undefined =>
  holder.children.find((child) => isWithin(inner, child));
const initialOf = ({ state, children }: Box): Box | undefined =>
  children.find((child) => child.state.key === state.initial);

/** An arrow as it is written: within `holder`, or else at the end of the text. */
interface Line {
  holder: Box | undefined;
  from: string;
  to: string;
  label: string;
}

/**
 * Mermaid garbles arrows that cross a state's border, or that join a state to one inside it. So each is drawn
 * between siblings, and its label names the inner states that it really joins.
 */
function lineOf({ from, to, labels }: Arrow, root: Box): Line {
  // Entering a state anew is entering its initial one.
  let target = to;
  while (target !== from && isWithin(from, target)) target = initialOf(target) ?? childTowards(target, from)!;
  let holder = root;
  for (let next = childTowards(root, target)!; next !== target && isWithin(from, next);) {
    holder = next;
    next = childTowards(holder, target)!;
  }
  const label = labels.map(escapeLabel).join('<br>');
  if (holder.state.type === 'parallel') return { holder: undefined, from: from.id, to: target.id, label };
  const [start, end] = [childTowards(holder, from), childTowards(holder, target)!];
  const nameBelow = (outer: Box, inner: Box): string =>
    inner.path.slice(outer.path.length).map(escape).join('.');
  const before = start && start !== from ? `in ${nameBelow(start, from)}<br>` : '';
  const after = end === target ? '' : `<br>to ${nameBelow(end, target)}`;
  return { holder, from: start?.id ?? `${holder.id}any`, to: end.id, label: before + label + after };
}

const textOf = ({ from, to, label }: Line): string => `${from} --> ${to}: ${label}`;
const notesOf = ({ notes }: Box, id: string): string[] => notes.map((note) => `${id}: ${escapeLabel(note)}`);
const indented = (texts: string[]): string[] => texts.map((text) => `  ${text}`);

function declarationOf(box: Box, lines: Line[]): string[] {
  const { id, state } = box;
  const head = `state "${escape(state.key)}${state.type === 'history' ? ' (history)' : ''}" as ${id}`;
  if (box.children.length > 0) return [`${head} {`, ...indented(contentsOf(box, lines)), '}'];
  return [head, ...notesOf(box, id), ...(state.type === 'final' ? [`${id} --> [*]`] : [])];
}

function contentsOf(box: Box, lines: Line[]): string[] {
  const own = lines.filter(({ holder }) => holder === box);
  const initial = initialOf(box);
  // A state that holds others can have no notes in Mermaid, so they go on a state inside it.
  const any = `${box.id}any`;
  const needsAny =
    box.state.type !== 'parallel' && (box.notes.length > 0 || own.some(({ from }) => from === any));
  return [
    ...box.children.flatMap((child, at) => [
      ...(box.state.type === 'parallel' && at > 0 ? ['--'] : []),
      ...declarationOf(child, lines),
    ]),
    ...(needsAny ? [`state "${ANY_STATE}" as ${any}`, ...notesOf(box, any)] : []),
    ...(initial ? [`[*] --> ${initial.id}`] : []),
    ...own.map(textOf),
  ];
}

export function chartToMermaid(chart: ChartState): string {
  const { root, arrows } = outlineOf(chart);
  const lines = arrows.map((arrow) => lineOf(arrow, root));
  // Mermaid divides only a state into regions, and has no picture for a diagram without states.
  const body = (chart.type === 'parallel' || root.children.length === 0 ? declarationOf : contentsOf)(
    root,
    lines,
  );
  const last = lines.filter(({ holder }) => !holder).map(textOf);
  return ['stateDiagram-v2', ...indented([...body, ...last]), ''].join('\n');
}
