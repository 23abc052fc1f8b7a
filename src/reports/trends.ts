import type { Regression } from '../detectors/regression.ts';
import { judgeTrends, type TrendLimits, type Trends } from '../detectors/trends.ts';
import { type Anomaly, isTrendAnomaly } from '../model/anomaly.ts';
import { DAY_MS, HOUR_MS } from '../model/duration.ts';
import { nameKey, type Rollup } from '../model/rollup.ts';
import { MAX_TRACE_AGE_MS, type Span } from '../model/span.ts';
import type { Trace } from '../model/trace.ts';
import type { Store } from '../store/store.ts';
import { type ReleaseChoice, readReleases } from './releases.ts';
import type { TraceFilter } from './search.ts';
import { readRollups, type Scope } from './totals.ts';

export type TrendRules = TrendLimits & ReleaseChoice;

/** Their windows are fixed, whatever the period of the scope. `known` are the scope's rollups, if those have been read. */
export async function findTrends(store: Store, scope: Scope, rules: TrendRules, known?: Rollup[]): Promise<Trends> {
  const releases = rules.baseline === undefined ? undefined : await readReleases(store, scope, rules);
  const read = async (periodMs: number, agoMs: number): Promise<Rollup[]> =>
    known && agoMs === 0 && periodMs === scope.periodMs
      ? known
      : readRollups(store, { ...scope, periodMs }, agoMs, { kind: 'listener' });
  return judgeTrends(read, rules, releases);
}

/** Makes a function that puts each trend on the runs in a trace that are a part of it. */
export function trendMarker(store: Store, nowMs: number, rules: TrendRules): (trace: Trace) => Promise<void> {
  const known = new Map<string, Trends>();
  return async ({ spans }) => {
    const runs = spans.filter(({ kind, startedAt }) => kind === 'listener' && nowMs - Date.parse(startedAt) <= DAY_MS);
    const names = [...new Set(runs.map(({ name }) => name))].filter((name) => !known.has(name));
    if (names.length > 0) {
      const trends = await findTrends(store, { nowMs, periodMs: DAY_MS, names }, rules);
      for (const name of names) known.set(name, trends);
    }
    for (const span of runs) {
      const { regressions, errorSpikes } = known.get(span.name) as Trends;
      const isSlower = ({ baselineMs }: Regression): boolean =>
        (span.durationMs ?? 0) >= baselineMs * rules.regressionRatio;
      const hasJustFailed = span.status === 'error' && nowMs - Date.parse(span.startedAt) <= HOUR_MS;
      span.anomalies.push(
        ...[...regressions.filter(isSlower), ...(hasJustFailed ? errorSpikes : [])].filter(isAbout(span)),
      );
    }
  };
}

/** The filter with trends marked; and narrowed to where they can be, if it asks for one. Undefined if nothing can match. */
export async function withTrends(
  store: Store,
  filter: TraceFilter,
  nowMs: number,
  rules: TrendRules,
): Promise<TraceFilter | undefined> {
  const marked = { ...filter, mark: trendMarker(store, nowMs, rules) };
  if (!isTrendAnomaly(filter.anomaly)) return marked;
  const { regressions, errorSpikes } = await findTrends(store, { nowMs, periodMs: DAY_MS }, rules);
  const [found, windowMs] = filter.anomaly === 'regression' ? [regressions, DAY_MS] : [errorSpikes, HOUR_MS];
  const sinceMs = Math.max(filter.sinceMs ?? 0, nowMs - windowMs - MAX_TRACE_AGE_MS);
  return found.length > 0 ? { ...marked, sinceMs, errors: filter.errors || found === errorSpikes } : undefined;
}

function isAbout(span: Span): (anomaly: Anomaly) => boolean {
  return (anomaly) => nameKey(anomaly) === nameKey(span);
}
