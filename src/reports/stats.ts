import type { NamedTotals } from '../model/rollup.ts';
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
}

/** Counts and latencies, from rollups alone: sampling and the pruning of traces do not change them. */
export async function stats(store: Store, scope: Scope): Promise<Stats> {
  const rollups = await readRollups(store, scope);
  const byTime = (kind: 'dispatch' | 'listener' | 'step'): RunStats[] =>
    [...totalsByName(rollups, kind).values()]
      .filter(({ totals }) => totals.count > 0)
      .sort((a, b) => b.totals.sumMs - a.totals.sumMs)
      .map(runStats);
  return {
    periodMs: scope.periodMs,
    events: byTime('dispatch').sort((a, b) => b.count - a.count),
    listeners: byTime('listener'),
    steps: byTime('step'),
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
