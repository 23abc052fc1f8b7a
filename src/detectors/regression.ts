import type { Anomaly } from '../model/anomaly.ts';
import { formatDuration } from '../model/duration.ts';
import type { NamedTotals, Totals } from '../model/rollup.ts';
import { titleOf } from '../model/span.ts';

export interface Regression extends Anomaly {
  ratio: number;
  severity: 'warning' | 'critical';
  baselineMs: number;
  currentMs: number;
}

const MIN_RUNS = 20;
const MIN_DIFFERENCE_MS = 3;
const CRITICAL_RATIO = 5;

/** The mean without the slowest tenth: outliers do not move it, and a slowdown of some of the runs does. */
export function typicalMs(totals: Totals): number {
  return Math.min(totals.maxMs, totals.histogram.meanOfFastest(0.9));
}

export function isComparable(totals: Totals, baseline: Totals | undefined): baseline is Totals {
  return baseline !== undefined && Math.min(baseline.count, totals.count) >= MIN_RUNS;
}

/** `regression`: a listener typically takes `minRatio` times as long as it did. `when` names the two sides. */
export function regression(
  { name, event, totals }: NamedTotals,
  baseline: Totals | undefined,
  minRatio: number,
  when: { current: string; baseline: string },
): Regression | undefined {
  if (!isComparable(totals, baseline)) return undefined;
  const [baselineMs, currentMs] = [typicalMs(baseline), typicalMs(totals)];
  const ratio = Math.round((currentMs / Math.max(baselineMs, 0.001)) * 100) / 100;
  if (ratio < minRatio || currentMs - baselineMs < MIN_DIFFERENCE_MS) return undefined;
  const side = (ms: number, { count }: Totals, label: string): string =>
    `${formatDuration(ms)} ${label} (${count} runs)`;
  const message = `${titleOf({ name, event })} takes ${ratio.toFixed(1)} times as long: ${side(currentMs, totals, when.current)}, against ${side(baselineMs, baseline, when.baseline)}.`;
  const severity = ratio >= CRITICAL_RATIO ? 'critical' : 'warning';
  return {
    type: 'regression',
    message,
    name,
    event,
    ratio,
    severity,
    baselineMs,
    currentMs,
    correlationId: totals.slowestId,
  };
}
