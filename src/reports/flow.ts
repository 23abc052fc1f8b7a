import { compilePattern } from '../model/pattern.ts';
import { addTotals, emptyTotals, type Rollup, type SeriesName, type Totals } from '../model/rollup.ts';
import { isEffect, type SpanKind } from '../model/span.ts';
import type { Store } from '../store/store.ts';
import { applyBudgets, budgetsInForce, type LimitOf, limitsOf } from './budgets.ts';
import { percentileOf, readRollups, type Scope } from './totals.ts';

export interface FlowNode {
  id: string;
  kind: SpanKind;
  name: string;
  event?: string;
  count: number;
  errors: number;
  p95Ms: number;
}

/** From an event to a listener that it calls, or from a listener or step to an event that it emits. */
export interface FlowEdge {
  from: string;
  to: string;
  count: number;
  errors: number;
  /** `failing`: 5% or more failed. `degraded`: fewer did, or the listener's p95 is over its limit. */
  health: 'ok' | 'degraded' | 'failing';
}

export interface Flow {
  nodes: FlowNode[];
  edges: FlowEdge[];
}

export interface FlowRules {
  sla: Readonly<Record<string, number>>;
  slowMs: number;
  /** Only what this event sets off, and what emits it. */
  event?: string | undefined;
}

const FAILING_SHARE = 0.05;

export async function flow(store: Store, scope: Scope, { sla, slowMs, event }: FlowRules): Promise<Flow> {
  const rollups = await readRollups(store, scope);
  const { runs } = applyBudgets(rollups, await budgetsInForce(store, scope, sla));
  const whole = flowOf(rollups, limitsOf(runs, slowMs));
  return event === undefined ? whole : cascadeOf(whole, event);
}

function cascadeOf(graph: Flow, pattern: string): Flow {
  const [matches, successors] = [compilePattern(pattern), successorsOf(graph)];
  const starts = new Set(graph.nodes.flatMap(({ id, kind, name }) => (kind === 'dispatch' && matches(name) ? id : [])));
  const reached = new Set(starts);
  for (const id of reached) for (const { node } of successors.get(id) ?? []) reached.add(node.id);
  const edges = graph.edges.filter(({ from, to }) => reached.has(from) || starts.has(to));
  for (const { from } of edges) reached.add(from);
  return { nodes: graph.nodes.filter(({ id }) => reached.has(id)), edges };
}

/** The graph in order of name, so that the same traffic gives the same text. A listener has a node for each event. */
export function flowOf(rollups: readonly Rollup[], limitOf: LimitOf): Flow {
  const places = new Map<
    string,
    { name: SeriesName; totals: Totals; next: Map<string, Pick<Totals, 'count' | 'errors'>> }
  >();
  const keyOf = ({ kind, name, event }: SeriesName): string => JSON.stringify([event ?? name, kind, name]);
  const placeOf = (name: SeriesName): NonNullable<ReturnType<typeof places.get>> => {
    const place = places.get(keyOf(name)) ?? { name, totals: emptyTotals(), next: new Map() };
    places.set(keyOf(name), place);
    return place;
  };
  for (const { series, totals } of rollups) {
    if (isEffect(series.kind)) continue;
    addTotals(placeOf(series).totals, totals);
    const from = series.kind === 'listener' ? { kind: 'dispatch' as const, name: series.event ?? '' } : series.cause;
    const next = from && placeOf(from).next;
    const { count = 0, errors = 0 } = next?.get(keyOf(series)) ?? {};
    next?.set(keyOf(series), { count: count + totals.count, errors: errors + totals.errors });
  }
  const byKey = <Value>(map: Map<string, Value>): [string, Value][] => [...map].sort(([a], [b]) => (a < b ? -1 : 1));
  const shown = byKey(places).filter(
    ([, { name, next }]) => name.kind === 'dispatch' || name.kind === 'listener' || next.size > 0,
  );
  const ids = new Map(shown.map(([key], index) => [key, `n${index + 1}`]));
  const idOf = (key: string): string => ids.get(key) as string;
  const isSlow = (key: string): boolean => {
    const place = places.get(key);
    return place?.name.kind === 'listener' && percentileOf(place.totals, 95) > limitOf(place.name);
  };
  return {
    nodes: shown.map(
      ([
        key,
        {
          name: { kind, name, event },
          totals,
        },
      ]) => {
        return {
          id: idOf(key),
          kind,
          name,
          ...(event !== undefined && { event }),
          count: totals.count,
          errors: totals.errors,
          p95Ms: percentileOf(totals, 95),
        };
      },
    ),
    edges: shown.flatMap(([key, { next }]) =>
      byKey(next).map(([to, { count, errors }]): FlowEdge => {
        const isFailing = errors > 0 && errors >= count * FAILING_SHARE;
        const health = isFailing ? 'failing' : errors > 0 || isSlow(to) ? 'degraded' : 'ok';
        return { from: idOf(key), to: idOf(to), count, errors, health };
      }),
    ),
  };
}

/** For each node's id, the edges that leave it and the nodes that they reach. */
export function successorsOf({ nodes, edges }: Flow): Map<string, { edge: FlowEdge; node: FlowNode }[]> {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const successors = new Map(nodes.map(({ id }) => [id, [] as { edge: FlowEdge; node: FlowNode }[]]));
  for (const edge of edges) successors.get(edge.from)?.push({ edge, node: byId.get(edge.to) as FlowNode });
  return successors;
}

/** Failing, then degraded, then the others; and of each, the busiest first. */
export function byWeight(edges: readonly FlowEdge[]): FlowEdge[] {
  const rank = ({ health }: FlowEdge): number => ['failing', 'degraded', 'ok'].indexOf(health);
  return edges.toSorted((a, b) => rank(a) - rank(b) || b.count - a.count);
}

/** The graph itself if it is small enough; else the edges that matter most, with their ends. */
export function busiestOf(graph: Flow, maxEdges: number): Flow {
  if (graph.edges.length <= maxEdges && graph.nodes.length <= 2 * maxEdges) return graph;
  const edges = byWeight(graph.edges).slice(0, maxEdges);
  const ends = new Set(edges.flatMap(({ from, to }) => [from, to]));
  const busiest = graph.nodes.toSorted((a, b) => b.count - a.count).slice(0, edges.length > 0 ? 0 : maxEdges);
  return { nodes: [...graph.nodes.filter(({ id }) => ends.has(id)), ...busiest], edges };
}
