import { DAY_MS, HOUR_MS, MINUTE_MS } from '../model/duration.ts';
import { Histogram } from '../model/histogram.ts';
import { bucketStart, type Rollup } from '../model/rollup.ts';
import type { Store } from '../store/store.ts';
import { readRollups, type Scope } from './totals.ts';

export interface Volume {
  stepMs: number;
  /** Oldest first, with none left out. `errors` are the failed runs of listeners. */
  steps: { at: string; dispatches: number; runs: number; errors: number }[];
}

/** The runs that took longer than the bin before, and no longer than this. */
export interface LatencyBin {
  upToMs: number;
  count: number;
}

const STEPS_MS = [1, 5, 15, 30]
  .map((minutes) => minutes * MINUTE_MS)
  .concat([1, 3, 6, 12].map((hours) => hours * HOUR_MS));
const MAX_STEPS = 96;
/** No store holds anything this old. */
const MAX_PERIOD_MS = 3660 * DAY_MS;

/** The width of a period's steps: none is narrower than a rollup that went into these. */
export function stepOf(rollups: readonly Rollup[], scope: Scope): number {
  const periodMs = Math.min(scope.periodMs, MAX_PERIOD_MS);
  const leastMs = rollups.reduce((widest, { widthMs }) => Math.max(widest, widthMs), periodMs / MAX_STEPS);
  return STEPS_MS.find((ms) => ms >= leastMs) ?? Math.ceil(leastMs / DAY_MS) * DAY_MS;
}

/** Cuts a period into equal steps, and gives each its rollups. */
export function inSteps(rollups: readonly Rollup[], scope: Scope, stepMs: number): [at: string, rollups: Rollup[]][] {
  const periodMs = Math.min(scope.periodMs, MAX_PERIOD_MS);
  const firstMs = bucketStart(scope.nowMs - periodMs, stepMs);
  const steps = Array.from(
    { length: Math.floor((scope.nowMs - firstMs) / stepMs) + 1 },
    (_, index): [string, Rollup[]] => [new Date(firstMs + index * stepMs).toISOString(), []],
  );
  // Another host's clock may be ahead.
  for (const rollup of rollups)
    steps[Math.max(0, Math.min(steps.length - 1, Math.floor((rollup.startMs - firstMs) / stepMs)))]?.[1].push(rollup);
  return steps;
}

export async function readVolume(store: Store, scope: Scope, stepMs: number): Promise<Volume> {
  const steps = inSteps(await readRollups(store, scope, 0, { stepMs, countsByKind: true }), scope, stepMs);
  const sum = (rollups: Rollup[], kind: string, figure: 'count' | 'errors'): number =>
    rollups.reduce((total, { series, totals }) => total + (series.kind === kind ? totals[figure] : 0), 0);
  return {
    stepMs,
    steps: steps.map(([at, rollups]) => ({
      at,
      dispatches: sum(rollups, 'dispatch', 'count'),
      runs: sum(rollups, 'listener', 'count'),
      errors: sum(rollups, 'listener', 'errors'),
    })),
  };
}

/** The runs of all listeners, in bins that end at 1, 2 and 5 of each decade. */
export function latencyBins(rollups: readonly Rollup[]): LatencyBin[] {
  const histogram = new Histogram();
  for (const { series, totals } of rollups) if (series.kind === 'listener') histogram.merge(totals.histogram);
  const endOf = (index: number): number => Number(`${[1, 2, 5][index % 3]}e${Math.floor(index / 3) - 3}`);
  const bins: LatencyBin[] = [];
  let index = 0;
  for (const [ms, count] of histogram.values()) {
    while (endOf(index) < ms) {
      index++;
      if (bins.length > 0) bins.push({ upToMs: endOf(index), count: 0 });
    }
    if (bins.length === 0) bins.push({ upToMs: endOf(index), count: 0 });
    (bins.at(-1) as LatencyBin).count += count;
  }
  return bins;
}
