import { addTotals, emptyTotals, type Rollup, type SeriesName, type Totals } from '../model/rollup.ts';
import { isEffect, type SpanKind } from '../model/span.ts';
import type { Store } from '../store/store.ts';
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
}

export interface Flow {
  nodes: FlowNode[];
  edges: FlowEdge[];
}

export async function flow(store: Store, scope: Scope): Promise<Flow> {
  return flowOf(await readRollups(store, scope));
}

/** The graph in order of name, so that the same traffic gives the same text. A listener has a node for each event. */
export function flowOf(rollups: readonly Rollup[]): Flow {
  const places = new Map<string, { name: SeriesName; totals: Totals; next: Map<string, number> }>();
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
    next?.set(keyOf(series), (next.get(keyOf(series)) ?? 0) + totals.count);
  }
  const byKey = <Value>(map: Map<string, Value>): [string, Value][] => [...map].sort(([a], [b]) => (a < b ? -1 : 1));
  const shown = byKey(places).filter(
    ([, { name, next }]) => name.kind === 'dispatch' || name.kind === 'listener' || next.size > 0,
  );
  const ids = new Map(shown.map(([key], index) => [key, `n${index + 1}`]));
  const idOf = (key: string): string => ids.get(key) as string;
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
      byKey(next).map(([to, count]) => ({ from: idOf(key), to: idOf(to), count })),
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
