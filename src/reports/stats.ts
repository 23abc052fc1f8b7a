import type { NamedTotals } from '../model/rollup.ts';
import { isEffect, type SpanKind } from '../model/span.ts';
import type { Store } from '../store/store.ts';
import { type Latency, latencyOf, readRollups, type Scope, totalsByName } from './totals.ts';
import { round } from './trace.ts';

export interface RunStats extends Latency {
  name: string;
  event?: string;
  count: number;
  errors: number;
  meanBlockingMs: number;
}

export interface Stats {
  periodMs: number;
  /** By count. `errors` are those that reached the caller of `emit`. */
  events: RunStats[];
  /** By total time. */
  listeners: RunStats[];
  steps: RunStats[];
  requests: RunStats[];
  jobs: RunStats[];
  /** Those that a trace caused. */
  effects: (RunStats & { kind: string })[];
}

/** Counts and latencies, from rollups alone: sampling and the pruning of traces do not change them. */
export async function stats(store: Store, scope: Scope): Promise<Stats> {
  const rollups = await readRollups(store, scope);
  const byTime = (kind: SpanKind): RunStats[] =>
    [...totalsByName(rollups, kind).values()]
      .filter(({ totals }) => totals.count > 0)
      .sort((a, b) => b.totals.sumMs - a.totals.sumMs)
      .map(runStats);
  return {
    periodMs: scope.periodMs,
    events: byTime('dispatch').sort((a, b) => b.count - a.count),
    listeners: byTime('listener'),
    steps: byTime('step'),
    requests: byTime('request'),
    jobs: byTime('job'),
    effects: [...new Set(rollups.map(({ series }) => series.kind).filter(isEffect))]
      .flatMap((kind) => byTime(kind).map((row) => ({ kind, ...row })))
      .sort((a, b) => b.meanMs * b.count - a.meanMs * a.count),
  };
}

function runStats({ name, event, totals }: NamedTotals): RunStats {
  return {
    name,
    ...(event !== undefined && { event }),
    count: totals.count,
    errors: totals.errors,
    ...latencyOf(totals),
    meanBlockingMs: round(totals.blockingSumMs / totals.count),
  };
}
