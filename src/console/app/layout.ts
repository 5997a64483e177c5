import ELK, { type ElkExtendedEdge, type ElkNode, type ELK as Layouter } from 'elkjs/lib/elk-api.js';
import type { ChartState } from '../../engine/chart.ts';
import { DurachartError } from '../../engine/errors.ts';
import { type Arrow, type Box, outlineOf, ROOT_LABEL } from '../outline.ts';

declare const LAYOUT_WORKER_FILE: string;

export interface Rectangle {
  x: number;
  y: number;
  width: number;
  height: number;
}

export interface PlacedBox extends Rectangle {
  box: Box;
  title: string;
  notes: string[];
  /** It is one of a parallel state's regions. */
  region: boolean;
  /** It is drawn around other states. */
  holds: boolean;
}

export interface PlacedArrow {
  /** None for the arrow from the dot to an initial state. */
  arrow: Arrow | undefined;
  points: { x: number; y: number }[];
  label: (Rectangle & { lines: string[] }) | undefined;
}

export interface Drawing {
  width: number;
  height: number;
  boxes: PlacedBox[];
  arrows: PlacedArrow[];
  dots: Rectangle[];
}

/** These match the classes `title` and `note` in chart.css. */
const TITLE_FONT = '600 15px';
const NOTE_FONT = '12px';
export const TITLE_HEIGHT = 32;
export const LINE_HEIGHT = 15;
export const INSET = 11;
const LONGEST_TEXT = 44;
const MOST_LINES = 8;

const SPACING = {
  'elk.spacing.nodeNode': '24',
  'elk.spacing.edgeNode': '14',
  'elk.spacing.edgeEdge': '10',
  'elk.spacing.edgeLabel': '0',
  'elk.layered.spacing.nodeNodeBetweenLayers': '14',
  'elk.layered.spacing.edgeNodeBetweenLayers': '12',
  'elk.layered.spacing.edgeEdgeBetweenLayers': '8',
  'elk.layered.nodePlacement.strategy': 'NETWORK_SIMPLEX',
  'elk.layered.cycleBreaking.strategy': 'DEPTH_FIRST',
};

const ruler = document.createElement('canvas').getContext('2d')!;
let layouter: { elk: Layouter; failed: Promise<never> } | undefined;

function widthOf(lines: string[], font: string): number {
  ruler.font = `${font} ${getComputedStyle(document.body).fontFamily}`;
  return Math.ceil(Math.max(0, ...lines.map((line) => ruler.measureText(line).width)));
}

function shorten(lines: string[]): string[] {
  const more = lines.length > MOST_LINES ? [`and ${lines.length - MOST_LINES + 1} more`] : [];
  return [...lines.slice(0, MOST_LINES - more.length), ...more].map((line) =>
    [...line].length > LONGEST_TEXT ? `${[...line].slice(0, LONGEST_TEXT - 1).join('')}…` : line,
  );
}

/** A guard goes on a line of its own, which keeps the chart narrow. */
function linesOf({ labels }: Arrow): string[] {
  return shorten(labels.flatMap((label) => (label.length > 24 ? label.split(/ (?=\[.*\]$)/) : label)));
}

function titleOf({ state, path }: Box): string {
  if (path.length === 0) return state.states.length > 0 ? ROOT_LABEL : state.key;
  return state.type === 'history' ? `Ⓗ ${state.key}` : state.key;
}

/** The layout runs in a Web Worker, so that a large chart does not freeze the page. */
function runLayout(graph: ElkNode): Promise<ElkNode> {
  if (!layouter) {
    const worker = new Worker(new URL(LAYOUT_WORKER_FILE, import.meta.url));
    const failed = new Promise<never>((_, reject) => {
      worker.addEventListener('error', () => {
        layouter = undefined;
        reject(
          new DurachartError(
            'unavailable',
            'The layout library did not load. If this lasts, reload the page.',
          ),
        );
      });
    });
    layouter = { elk: new ELK({ workerFactory: () => worker }), failed };
  }
  return Promise.race([layouter.elk.layout(graph), layouter.failed]);
}

export async function layOut(chart: ChartState): Promise<Drawing> {
  const { root, arrows, rootActs } = outlineOf(chart);
  const boxes = new Map<string, Omit<PlacedBox, keyof Rectangle>>();
  const edges: ElkExtendedEdge[] = [];

  function childrenOf({ id, state, children }: Box): ElkNode[] {
    const initial = children.find((child) => child.state.key === state.initial);
    if (initial) edges.push({ id: `start ${id}`, sources: [`dot ${id}`], targets: [initial.id] });
    const nodes = children.map((child) => nodeOf(child, state.type === 'parallel'));
    return initial ? [{ id: `dot ${id}`, width: 10, height: 10 }, ...nodes] : nodes;
  }

  function nodeOf(box: Box, region: boolean): ElkNode {
    const [title] = shorten([titleOf(box)]) as [string];
    const notes = shorten(box.notes);
    const holds = box !== root && box.children.length > 0;
    boxes.set(box.id, { box, title, notes, region, holds });
    const width = Math.max(64, widthOf([title], TITLE_FONT), widthOf(notes, NOTE_FONT)) + 2 * INSET;
    const height = TITLE_HEIGHT + (notes.length > 0 ? notes.length * LINE_HEIGHT + 3 : 0);
    if (!holds) return { id: box.id, width, height };
    const layoutOptions = {
      ...SPACING,
      'elk.padding': `[top=${height},left=14,bottom=14,right=14]`,
      'elk.nodeSize.constraints': 'MINIMUM_SIZE',
      // With hierarchy, ELK takes this in the axes of a layout that runs to the right.
      'elk.nodeSize.minimum': `(${height},${width})`,
    };
    return { id: box.id, children: childrenOf(box), layoutOptions };
  }

  const children = childrenOf(root);
  if (rootActs || children.length === 0) children.push(nodeOf(root, false));
  for (const [at, arrow] of arrows.entries()) {
    const lines = linesOf(arrow);
    const size = { width: widthOf(lines, NOTE_FONT) + 10, height: lines.length * LINE_HEIGHT + 2 };
    const label = { text: lines.join(' '), ...size, layoutOptions: { 'elk.edgeLabels.inline': 'true' } };
    edges.push({ id: String(at), sources: [arrow.from.id], targets: [arrow.to.id], labels: [label] });
  }

  const graph = await runLayout({
    id: 'chart',
    children,
    edges,
    layoutOptions: {
      ...SPACING,
      'elk.algorithm': 'layered',
      'elk.direction': 'DOWN',
      'elk.hierarchyHandling': 'INCLUDE_CHILDREN',
      'elk.json.shapeCoords': 'ROOT',
      'elk.json.edgeCoords': 'ROOT',
    },
  });

  const below = (node: ElkNode): ElkNode[] => (node.children ?? []).flatMap((each) => [each, ...below(each)]);
  const placeOf = ({ x = 0, y = 0, width = 0, height = 0 }: Partial<Rectangle>): Rectangle => ({
    x,
    y,
    width,
    height,
  });
  const nodes = below(graph);
  return {
    width: graph.width!,
    height: graph.height!,
    dots: nodes.filter(({ id }) => !boxes.has(id)).map(placeOf),
    boxes: nodes
      .filter(({ id }) => boxes.has(id))
      .map((node) => ({ ...boxes.get(node.id)!, ...placeOf(node) })),
    arrows: graph.edges!.map(({ id, sections = [], labels }) => {
      const arrow = arrows[Number(id)];
      return {
        arrow,
        points: sections.flatMap(({ startPoint, bendPoints = [], endPoint }) => [
          startPoint,
          ...bendPoints,
          endPoint,
        ]),
        label: arrow && { ...placeOf(labels![0]!), lines: linesOf(arrow) },
      };
    }),
  };
}
