import { DAY_MS, HOUR_MS, MINUTE_MS } from './duration.ts';
import { Histogram } from './histogram.ts';
import { addQueryTotals, emptyQueryTotals, type QueryTotals } from './query-totals.ts';
import type { Source } from './segment.ts';
import type { SpanKind, SpanRecord } from './span.ts';
import type { StatementFacts } from './statement.ts';
import { Tally } from './tally.ts';

export interface SeriesName {
  kind: SpanKind;
  name: string;
  event?: string;
}

/** What a rollup counts the runs of. */
export interface Series extends SeriesName {
  /** On a dispatch: the listener, or the root step, that emitted it. */
  cause?: SeriesName;
  /** On a series of the kind `metric`, which is one of the app's own and counts values, not runs. */
  metric?: { type: MetricType; labels: Record<string, string> };
  /** On a query. */
  statement?: StatementFacts;
  /** The tag of the capture in which its traces began. */
  capture?: string | undefined;
  /** On a series whose name or event stands for many: the budgets that the app had, whose runs are not among them. */
  budgetsKeptApart?: string[] | undefined;
  source: Source;
}

/** The name under which names are counted together once there are too many. */
export const OTHER_NAMES = '(other)';

export type MetricType = 'count' | 'gauge' | 'distribution';

/** Sums and counts only, so that any two can be added without loss. */
export interface Totals {
  count: number;
  errors: number;
  sumMs: number;
  blockingSumMs: number;
  maxMs: number;
  histogram: Histogram;
  /** The longest that a run was seen to have been running without an end. It is not in `count`. */
  runningMs: number;
  /** How long each run had lasted that was still going when its process ended. */
  abandoned: Histogram;
  /** The longest run in a trace that was kept, ended or not, and that trace's correlation id. */
  slowestMs: number;
  slowestId: string | undefined;
  /** The correlation id of a trace in which it failed. */
  failedId: string | undefined;
  /** Dispatches whose listeners were out of the lens's sight. */
  unwatched: number;
  /** When it was first and last seen to run, in milliseconds since the epoch. */
  firstMs: number;
  lastMs: number;
  /** Errors by type, each where it was thrown; traces by their `user` tag; cache reads as `hit` and `miss`; the call sites that were looked up for a query. */
  tallies?: Partial<Record<TallyName, Tally>>;
  query?: QueryTotals;
  /** On a metric, whose sum and histogram are those of its values. */
  values?: { min: number; max: number; last: number };
}

export type TallyName = 'errors' | 'users' | 'cache' | 'sites';

/** The totals of all the series with one name and event. */
export interface NamedTotals {
  name: string;
  event: string | undefined;
  totals: Totals;
}

/** The totals of one series over one minute, hour or day. */
export interface Rollup {
  series: Series;
  startMs: number;
  widthMs: number;
  totals: Totals;
}

/** The width of the one rollup of each series that has its totals over all time. */
export const ALL_TIME = 0;

/** These, and what they add to the totals of all time. */
export function withAllTime(rollups: readonly Rollup[]): Rollup[] {
  return [...rollups, ...rollups.map((rollup) => ({ ...rollup, startMs: 0, widthMs: ALL_TIME }))];
}

/** As rollups age, they are merged into wider ones. */
export const ROLLUP_AGEING = [
  { widthMs: MINUTE_MS, afterMs: 3 * HOUR_MS, intoMs: HOUR_MS },
  { widthMs: HOUR_MS, afterMs: 15 * DAY_MS, intoMs: DAY_MS },
] as const;

/** The same totals in the wider bucket that they belong in by now; undefined while they are young enough. */
export function agedRollup(rollup: Rollup, nowMs: number): Rollup | undefined {
  const step = ROLLUP_AGEING.find(({ widthMs }) => widthMs === rollup.widthMs);
  if (!step || rollup.startMs >= ageingCutoff(step, nowMs)) return undefined;
  return { ...rollup, startMs: bucketStart(rollup.startMs, step.intoMs), widthMs: step.intoMs };
}

/** Rollups of that width that start before this are due to be merged. */
export function ageingCutoff(step: (typeof ROLLUP_AGEING)[number], nowMs: number): number {
  return bucketStart(nowMs - step.afterMs, step.intoMs);
}

export function bucketStart(timeMs: number, widthMs: number): number {
  return Math.floor(timeMs / widthMs) * widthMs;
}

export function emptyTotals(): Totals {
  return {
    count: 0,
    errors: 0,
    sumMs: 0,
    blockingSumMs: 0,
    maxMs: 0,
    histogram: new Histogram(),
    runningMs: 0,
    abandoned: new Histogram(),
    firstMs: Number.MAX_SAFE_INTEGER,
    slowestMs: 0,
    slowestId: undefined,
    failedId: undefined,
    unwatched: 0,
    lastMs: 0,
  };
}

/** Counts one span that has ended. `keptId` is the correlation id of its trace, if that is going to be stored. */
export function addRun(totals: Totals, span: SpanRecord, endedMs: number, keptId: string | undefined): void {
  const ms = span.durationMs ?? 0;
  totals.count++;
  if (span.status === 'error') {
    totals.errors++;
    totals.failedId = keptId;
  }
  const hit = span.details?.attributes?.hit;
  if (typeof hit === 'boolean') tallyOf(totals, 'cache').add(hit ? 'hit' : 'miss');
  totals.sumMs += ms;
  totals.blockingSumMs += span.blockingMs;
  if (ms > totals.maxMs) totals.maxMs = ms;
  if (span.details?.attributes?.listeners) totals.unwatched++;
  totals.histogram.add(ms);
  sight(totals, ms, endedMs, keptId);
}

export function addReading(totals: Totals, value: number, atMs: number, type: MetricType): void {
  const { min = value, max = value } = totals.values ?? {};
  totals.values = { min: Math.min(min, value), max: Math.max(max, value), last: value };
  totals.count++;
  totals.sumMs += value;
  if (type === 'distribution') totals.histogram.add(value);
  sight(totals, 0, atMs, undefined);
}

export function tallyOf(totals: Totals, name: TallyName): Tally {
  totals.tallies ??= {};
  totals.tallies[name] ??= new Tally();
  return totals.tallies[name];
}

export function addUnfinishedRun(totals: Totals, ms: number, nowMs: number, keptId: string | undefined): void {
  totals.runningMs = Math.max(totals.runningMs, ms);
  sight(totals, ms, nowMs, keptId);
}

function sight(totals: Totals, ms: number, timeMs: number, keptId: string | undefined): void {
  if (timeMs > totals.lastMs) totals.lastMs = timeMs;
  if (timeMs < totals.firstMs) totals.firstMs = timeMs;
  if (keptId === undefined || ms < totals.slowestMs) return;
  totals.slowestMs = ms;
  totals.slowestId = keptId;
}

export function addTotals(into: Totals, more: Totals): Totals {
  into.count += more.count;
  into.errors += more.errors;
  into.sumMs += more.sumMs;
  into.blockingSumMs += more.blockingSumMs;
  into.maxMs = Math.max(into.maxMs, more.maxMs);
  into.histogram.merge(more.histogram);
  into.runningMs = Math.max(into.runningMs, more.runningMs);
  into.abandoned.merge(more.abandoned);
  into.firstMs = Math.min(into.firstMs, more.firstMs);
  into.unwatched += more.unwatched;
  if (more.tallies)
    for (const [name, tally] of Object.entries(more.tallies)) tallyOf(into, name as TallyName).merge(tally);
  if (more.query) into.query = addQueryTotals(into.query ?? emptyQueryTotals(), more.query);
  if (more.values) {
    const { min, max, last } = into.values ?? more.values;
    into.values = {
      min: Math.min(min, more.values.min),
      max: Math.max(max, more.values.max),
      last: more.lastMs >= into.lastMs ? more.values.last : last,
    };
  }
  // The later failure is the likelier to be stored still.
  into.failedId = more.lastMs >= into.lastMs ? (more.failedId ?? into.failedId) : (into.failedId ?? more.failedId);
  if (more.firstMs <= more.lastMs) sight(into, more.slowestMs, more.lastMs, more.slowestId);
  return into;
}

/** The same text for equal series, from which the series can be read back. */
export function seriesKey(series: Series): string {
  const { kind, name, event, cause, metric, statement, capture, budgetsKeptApart, source } = series;
  return JSON.stringify({
    kind,
    name,
    event,
    cause: cause && { kind: cause.kind, name: cause.name, event: cause.event },
    metric,
    statement: statement && { system: statement.system, table: statement.table, control: statement.control },
    capture,
    budgetsKeptApart,
    source: { service: source.service, environment: source.environment, release: source.release },
  });
}

/** Adds up the rollups of one kind of span, by name and event. */
export function totalsByName(rollups: readonly Rollup[], kind: SpanKind): Map<string, NamedTotals> {
  const groups = new Map<string, NamedTotals>();
  for (const { series, totals } of rollups) {
    if (series.kind !== kind) continue;
    const key = nameKey(series);
    const group = groups.get(key) ?? { name: series.name, event: series.event, totals: emptyTotals() };
    addTotals(group.totals, totals);
    groups.set(key, group);
  }
  return groups;
}

export function nameKey({ name, event }: Pick<Series, 'name'> & { event?: string | undefined }): string {
  return JSON.stringify([name, event]);
}
