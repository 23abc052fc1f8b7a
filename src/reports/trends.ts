import { errorSpike } from '../detectors/error-spike.ts';
import { compileMute, type MuteRules } from '../detectors/mute.ts';
import { isComparable, type Regression, regression } from '../detectors/regression.ts';
import { type Anomaly, isTrendAnomaly } from '../model/anomaly.ts';
import { DAY_MS, HOUR_MS } from '../model/duration.ts';
import type { Rollup } from '../model/rollup.ts';
import { MAX_TRACE_AGE_MS, type Span } from '../model/span.ts';
import type { Store } from '../store/store.ts';
import { type ReleaseChoice, readReleases } from './releases.ts';
import type { TraceFilter } from './search.ts';
import { nameKey, readRollups, type Scope, totalsByName } from './totals.ts';
import type { Trace } from './trace.ts';

export interface TrendRules extends ReleaseChoice {
  regressionRatio: number;
  mute: MuteRules;
}

/** The anomalies that show only over time. */
export interface Trends {
  /** Worst first. */
  regressions: Regression[];
  errorSpikes: Anomaly[];
  /** How many listeners had enough runs on both sides to look for a regression. */
  compared: number;
}

/** Their windows are fixed, whatever the period of the scope. */
export async function findTrends(store: Store, scope: Scope, rules: TrendRules): Promise<Trends> {
  const isMuted = compileMute(rules.mute);
  const read = (periodMs: number, agoMs = 0): Promise<Rollup[]> => readRollups(store, { ...scope, periodMs }, agoMs);
  const judge = <Found extends Anomaly>(recent: Rollup[], earlier: Rollup[], rule: Rule<Found>): Found[] => {
    const baselines = totalsByName(earlier, 'listener');
    return [...totalsByName(recent, 'listener')]
      .flatMap(([key, now]) => rule(now, baselines.get(key)?.totals) ?? [])
      .filter((found) => !isMuted(found));
  };

  const releases = rules.baseline === undefined ? undefined : await readReleases(store, scope, rules);
  const when = releases
    ? { baseline: `in ${releases[0].label}`, current: `in ${releases[1].label}` }
    : { baseline: 'in the 7 days before', current: 'in the last 24 hours' };
  const [earlier, recent] = releases
    ? [releases[0].rollups, releases[1].rollups]
    : [await read(7 * DAY_MS, DAY_MS), await read(DAY_MS)];
  const regressions = judge(recent, earlier, (now, before) => regression(now, before, rules.regressionRatio, when));
  const errorSpikes = judge(await read(HOUR_MS), await read(DAY_MS, HOUR_MS), errorSpike);
  const baselines = totalsByName(earlier, 'listener');
  const compared = [...totalsByName(recent, 'listener')].filter(([key, { totals }]) =>
    isComparable(totals, baselines.get(key)?.totals),
  ).length;
  return { regressions: regressions.sort((a, b) => b.ratio - a.ratio), errorSpikes, compared };
}

type Rule<Found> = (...totals: Parameters<typeof errorSpike>) => Found | undefined;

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
