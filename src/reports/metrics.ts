import { compilePattern } from '../model/pattern.ts';
import type { MetricType, Rollup, Totals } from '../model/rollup.ts';
import type { Store } from '../store/store.ts';
import { inSteps, stepOf } from './distributions.ts';
import { readRollups, type Scope, sumOf } from './totals.ts';

/** One of the app's metrics, with one set of labels. */
export interface Metric {
  name: string;
  type: MetricType;
  labels: Record<string, string>;
  /** The sum of a counter, the last value of a gauge, the 95th percentile of a distribution. */
  value: number;
  /** Of the values that it was given. */
  count: number;
  sum: number;
  min: number;
  max: number;
  mean: number;
  /** On a distribution. */
  p50?: number;
  p95?: number;
  p99?: number;
  stepMs: number;
  /** `value` over time, oldest first; null where it was given none. */
  steps: { at: string; value: number | null }[];
}

export async function metrics(store: Store, scope: Scope, pattern = '*'): Promise<Metric[]> {
  const isWanted = compilePattern(pattern);
  const groups = new Map<string, Rollup[]>();
  const whole = await readRollups(store, { ...scope, metrics: true });
  const names = [...new Set(whole.map(({ series }) => series.name))].filter(isWanted);
  const stepMs = stepOf(whole, scope);
  for (const rollup of await readRollups(store, { ...scope, metrics: true, names }, 0, { stepMs })) {
    const key = JSON.stringify([rollup.series.name, rollup.series.metric]);
    if (!groups.get(key)?.push(rollup)) groups.set(key, [rollup]);
  }
  return [...groups]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([, rollups]) => metricOf(rollups, scope, stepMs) ?? []);
}

export function formatValue(value: number): string {
  return value.toLocaleString(
    'en-US',
    Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 },
  );
}

export function labelsText({ labels }: Pick<Metric, 'labels'>): string {
  return Object.entries(labels)
    .map(([name, value]) => `${name}=${value}`)
    .join(' ');
}

function metricOf(rollups: readonly Rollup[], scope: Scope, stepMs: number): Metric | undefined {
  const { name = '', metric } = rollups[0]?.series ?? {};
  const all = sumOf(rollups);
  if (!metric || !all.values) return undefined;
  const headline = (totals: Totals): number =>
    metric.type === 'count'
      ? totals.sumMs
      : metric.type === 'gauge'
        ? (totals.values?.last ?? 0)
        : percentile(totals, 95);
  const steps = inSteps(rollups, scope, stepMs);
  return {
    ...{ name, ...metric, value: headline(all), count: all.count, sum: all.sumMs },
    ...{ min: all.values.min, max: all.values.max, mean: all.sumMs / all.count },
    ...(metric.type === 'distribution' && {
      p50: percentile(all, 50),
      p95: percentile(all, 95),
      p99: percentile(all, 99),
    }),
    stepMs,
    steps: steps.map(([at, own]) => ({ at, value: own.length > 0 ? headline(sumOf(own)) : null })),
  };
}

/** The least and the greatest are known exactly, which a bucket's middle is not. */
function percentile({ histogram, values, count }: Totals, percent: number): number {
  const { min = 0, max = 0 } = values ?? {};
  if (Math.ceil((percent * count) / 100) >= count) return max;
  return Math.max(min, Math.min(max, Number(histogram.percentile(percent).toPrecision(4))));
}
