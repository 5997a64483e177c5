import type { ComponentChildren, VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { StateValue } from 'xstate';
import type { ChartState } from '../../core/chart.ts';
import { chartToMermaid } from '../mermaid.ts';
import type { Box } from '../outline.ts';
import { closeDialog, Dialog } from './dialog.tsx';
import { leavesOf } from './format.ts';
import { INSET, layOut, LINE_HEIGHT, type PlacedArrow, type PlacedBox, TITLE_HEIGHT } from './layout.ts';
import { Card, Progress } from './parts.tsx';
import { useLoad } from './use-load.ts';
import { Viewport } from './viewport.tsx';

interface ChartProps {
  root: ChartState;
  /** An instance's state, to light. */
  value?: StateValue | null;
  /** Instances by state path. With these each state is a link. */
  counts?: Record<string, number>;
  linkOf?(state: string): string;
  selected?: string;
  tools?: ComponentChildren;
}

const CORNER = 8;
/** A dot with an arrow to the state's left side. */
const INITIAL_MARK = 'M-15 16a4 4 0 1 0 0 .01H-7v-3l6 3-6 3v-3';
const compactNumber = new Intl.NumberFormat('en', { notation: 'compact' });

/** The line through the points, with its corners rounded. */
function pathOf(points: PlacedArrow['points']): string {
  return points
    .map((point, at) => {
      const [before, after] = [points[at - 1], points[at + 1]];
      if (!before || !after) return `${before ? 'L' : 'M'}${point.x} ${point.y}`;
      const towards = ({ x, y }: typeof point): string => {
        const share = Math.min(0.5, CORNER / Math.hypot(x - point.x, y - point.y));
        return `${point.x + (x - point.x) * share} ${point.y + (y - point.y) * share}`;
      };
      return `L${towards(before)}Q${point.x} ${point.y} ${towards(after)}`;
    })
    .join('');
}

function State({ placed, active, chart }: { placed: PlacedBox; active: boolean; chart: ChartProps }): VNode {
  const { box, x, y, width, height, title, notes, region, initial, holds } = placed;
  const { counts, linkOf, selected } = chart;
  const path = box.path.join('.');
  const count = counts && Object.hasOwn(counts, path) ? counts[path]! : 0;
  const countText = compactNumber.format(count);
  const countWidth = 14 + 8.5 * countText.length;
  const marks = { region, holds, active, occupied: count > 0, selected: path === selected, any: !path };
  const classes = Object.entries(marks).flatMap(([name, on]) => (on ? [name] : []));
  const shape = (
    <g
      class={['state', ...classes].join(' ')}
      data-state={path}
      aria-current={active || undefined}
      transform={`translate(${x} ${y})`}
    >
      <title>{[path, box.state.description, ...box.notes].filter(Boolean).join('\n')}</title>
      <rect class="body" width={width} height={height} rx={9} />
      {box.state.type === 'final' && (
        <rect class="ring" x={3} y={3} width={width - 6} height={height - 6} rx={6} />
      )}
      <text
        class="title"
        x={notes.length > 0 || holds ? INSET : width / 2}
        y={21}
        text-anchor={notes.length > 0 || holds ? 'start' : 'middle'}
      >
        {title}
      </text>
      {initial && <path class="start" d={INITIAL_MARK} />}
      {notes.map((note, at) => (
        <text key={at} class="note" x={INSET} y={TITLE_HEIGHT + 6 + at * LINE_HEIGHT}>
          {note}
        </text>
      ))}
      {count > 0 && (
        <g class="count" transform={`translate(${width + 8 - countWidth} -11)`}>
          <rect width={countWidth} height={22} rx={11} />
          <text x={countWidth / 2} y={16}>
            {countText}
          </text>
        </g>
      )}
    </g>
  );
  if (!linkOf || !path) return shape;
  return (
    <a href={linkOf(path)} aria-label={`${path}: ${count} ${count === 1 ? 'instance' : 'instances'}`}>
      {shape}
    </a>
  );
}

function Label({ placed: { label, arrow }, open }: { placed: PlacedArrow; open: boolean }): VNode {
  return (
    <g class={open ? 'label open' : 'label'} transform={`translate(${label.x} ${label.y})`}>
      <title>{arrow.labels.join('\n')}</title>
      <rect width={label.width} height={label.height} rx={5} />
      {label.lines.map((line, at) => (
        <text key={at} class="note" x={label.width / 2} y={13.5 + at * LINE_HEIGHT}>
          {line}
        </text>
      ))}
    </g>
  );
}

function MermaidDialog({ root, onClose }: { root: ChartState; onClose: () => void }): VNode {
  const text = chartToMermaid(root);
  const [note, setNote] = useState('');
  const copy = (): Promise<void> =>
    Promise.resolve()
      .then(() => navigator.clipboard.writeText(text))
      .then(
        () => setNote('Copied.'),
        () => setNote('The browser refused. Select the text and copy it.'),
      );
  return (
    <Dialog title="Mermaid text" onClose={onClose}>
      <textarea readOnly rows={16} wrap="off" aria-label="Mermaid text" defaultValue={text} />
      <footer>
        <span role="status">{note}</span>
        <button onClick={closeDialog}>Close</button>
        <button class="primary" onClick={copy}>
          Copy
        </button>
      </footer>
    </Dialog>
  );
}

export function Chart(props: ChartProps): VNode {
  const { root, value } = props;
  const drawing = useLoad(
    useMemo(() => JSON.stringify(root), [root]),
    () => layOut(root),
  );
  const [mermaid, setMermaid] = useState(false);
  const leaves = leavesOf(value);
  const isActive = ({ path }: Box): boolean =>
    leaves.some((leaf) => path.every((key, at) => leaf[at] === key));
  const isOpen = ({ arrow }: PlacedArrow): boolean => isActive(arrow.from);
  const { width = 0, height = 0, boxes = [], arrows = [] } = drawing.value ?? {};
  const isLit = ({ box }: PlacedBox): boolean => box.path.length > 0 && isActive(box);

  const tools = (
    <>
      {props.tools}
      <button onClick={() => setMermaid(true)}>Mermaid</button>
    </>
  );
  return (
    <Card title="Chart" class="chart" tools={tools}>
      <Progress of={drawing} />
      {drawing.value && (
        <Viewport width={width} height={height} focus={boxes.find((each) => !each.holds && isLit(each))}>
          <defs>
            {['head', 'open-head'].map((id) => (
              <marker
                key={id}
                id={id}
                markerUnits="userSpaceOnUse"
                markerWidth={9}
                markerHeight={9}
                refX={8}
                refY={4.5}
                orient="auto"
              >
                <path d="M0 0.5L9 4.5L0 8.5z" />
              </marker>
            ))}
            <marker
              id="origin"
              markerUnits="userSpaceOnUse"
              markerWidth={8}
              markerHeight={8}
              refX={4}
              refY={4}
            >
              <circle cx={4} cy={4} r={3} />
            </marker>
          </defs>
          {boxes.map((placed) => (
            <State key={placed.box.id} placed={placed} active={isLit(placed)} chart={props} />
          ))}
          {arrows.map((placed, at) => (
            <path
              key={at}
              class={isOpen(placed) ? 'arrow open' : 'arrow'}
              d={pathOf(placed.points)}
              marker-start={placed.arrow.from.children.length > 0 ? 'url(#origin)' : undefined}
              marker-end={isOpen(placed) ? 'url(#open-head)' : 'url(#head)'}
            />
          ))}
          {arrows.map((placed, at) => (
            <Label key={at} placed={placed} open={isOpen(placed)} />
          ))}
        </Viewport>
      )}
      {mermaid && <MermaidDialog root={root} onClose={() => setMermaid(false)} />}
    </Card>
  );
}
