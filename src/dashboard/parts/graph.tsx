import { Graph as Layout, layout } from '@dagrejs/dagre';
import { formatDuration } from '../../model/duration.ts';
import { formatCount } from '../../model/figures.ts';
import { titleOf } from '../../model/span.ts';
import type { Flow, FlowEdge, FlowNode } from '../../reports/flow.ts';
import { streamUrl } from './bits.tsx';

interface Point {
  x: number;
  y: number;
}

const MAX_NAME = 32;
/** Names are set in a fixed-width font, so that their room can be told without a browser. */
const CHARACTER_WIDTH = 7.3;
const ARROW = 9;
const NODE_HEIGHT = 42;
export const HEALTH_SIGNS = { ok: '', degraded: '▲ ', failing: '✖ ' };

/** The directed graph. An edge's thickness is its volume; its colour, dashes and sign are its health. */
export function Graph({ nodes, edges, hrefOf }: Flow & { hrefOf(event: string): string }) {
  const graph = new Layout();
  graph.setGraph({ rankdir: 'LR', nodesep: 16, ranksep: 56, edgesep: 14, marginx: 20, marginy: 20 });
  for (const node of nodes)
    graph.setNode(node.id, {
      width: 28 + Math.max(widthOf(nameOf(node)), 0.85 * widthOf(factsOf(node))),
      height: NODE_HEIGHT,
    });
  for (const edge of edges)
    graph.setEdge(edge.from, edge.to, { width: widthOf(labelOf(edge)), height: 14, labelpos: 'c' });
  layout(graph);
  const { width = 0, height = 0 } = graph.graph() as { width?: number; height?: number };
  const most = edges.reduce((top, { count }) => Math.max(top, count), 1);
  return (
    <svg
      class="graph"
      viewBox={`0 0 ${Math.ceil(width)} ${Math.ceil(height)}`}
      width={Math.ceil(width)}
      height={Math.ceil(height)}
    >
      <title>Events and listeners. The table below has the same connections.</title>
      <defs>
        {Object.keys(HEALTH_SIGNS).map((health) => (
          <marker
            id={`to-${health}`}
            class={health}
            markerUnits="userSpaceOnUse"
            markerWidth="10"
            markerHeight="12"
            refX="1"
            refY="6"
            orient="auto"
          >
            <path d="M0 0 10 6 0 12z" />
          </marker>
        ))}
      </defs>
      {edges.map((edge) => {
        const { points, x, y } = graph.edge(edge.from, edge.to) as Point & { points: Point[] };
        // The layout aims at a node's corners, and an event has none.
        const side = (id: string, toward: Point | undefined): Point => {
          const node = graph.node(id) as Point & { width: number };
          return { x: node.x + (Math.sign((toward?.x ?? 0) - node.x) * node.width) / 2, y: node.y };
        };
        const route = [side(edge.from, points[1]), ...points.slice(1, -1), side(edge.to, points.at(-2))];
        return (
          <g class={`edge ${edge.health}`}>
            <path
              d={curveThrough(route)}
              stroke-width={(1.25 + 4.75 * Math.sqrt(edge.count / most)).toFixed(2)}
              marker-end={`url(#to-${edge.health})`}
            />
            <rect
              x={x - widthOf(labelOf(edge)) / 2 - 2}
              y={y - 8}
              width={widthOf(labelOf(edge)) + 4}
              height="16"
              rx="4"
            />
            <text x={x} y={y}>
              {labelOf(edge)}
            </text>
          </g>
        );
      })}
      {nodes.map((node) => {
        const { x, y, width } = graph.node(node.id) as Point & { width: number };
        const isEvent = node.kind === 'dispatch';
        const href = isEvent
          ? hrefOf(node.name)
          : node.kind === 'listener'
            ? streamUrl({ listener: node.name, event: node.event })
            : undefined;
        return (
          <a class={`node ${isEvent ? 'event' : node.kind}`} href={href} tabindex={-1}>
            <title>{titleOf(node)}</title>
            <rect
              x={x - width / 2}
              y={y - NODE_HEIGHT / 2}
              width={width}
              height={NODE_HEIGHT}
              rx={isEvent ? NODE_HEIGHT / 2 : 6}
            />
            <text x={x} y={y - 7}>
              {nameOf(node)}
            </text>
            <text x={x} y={y + 9} class="facts">
              {factsOf(node)}
            </text>
          </a>
        );
      })}
    </svg>
  );
}

function nameOf({ kind, name }: FlowNode): string {
  const letters = [...name];
  const shown = letters.length > MAX_NAME ? `${letters.slice(0, 16).join('')}…${letters.slice(-15).join('')}` : name;
  return kind === 'dispatch' ? `◆ ${shown}` : shown;
}

function factsOf({ kind, count, p95Ms }: FlowNode): string {
  return kind === 'dispatch'
    ? `×${formatCount(count)}`
    : `${kind === 'listener' ? '' : `${kind}, `}p95 ${formatDuration(p95Ms)}`;
}

function labelOf({ health, count }: FlowEdge): string {
  return HEALTH_SIGNS[health] + formatCount(count);
}

/** East Asian characters and emoji take two cells. */
function widthOf(text: string): number {
  return CHARACTER_WIDTH * [...text].reduce((cells, letter) => cells + (letter >= '\u2e80' ? 2 : 1), 0);
}

/** A smooth line that is level at each of the points, and stops short for its arrowhead. */
function curveThrough(points: readonly Point[]): string {
  const text = (x: number, y: number): string => `${x.toFixed(1)} ${y.toFixed(1)}`;
  const steps = points.map((point, index) => {
    const from = points[index - 1];
    if (!from) return `M${text(point.x, point.y)}`;
    const x = index === points.length - 1 ? point.x - ARROW * Math.sign(point.x - from.x) : point.x;
    return `C${text((from.x + x) / 2, from.y)} ${text((from.x + x) / 2, point.y)} ${text(x, point.y)}`;
  });
  return steps.join('');
}
