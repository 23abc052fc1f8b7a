import { DAY_MS, HOUR_MS, MINUTE_MS } from './duration.ts';
import { Histogram } from './histogram.ts';
import type { Source } from './segment.ts';
import type { SpanKind, SpanRecord } from './span.ts';

export interface SeriesName {
  kind: SpanKind;
  name: string;
  event?: string;
}

/** What a rollup counts the runs of. */
export interface Series extends SeriesName {
  /** On a dispatch: the listener, or the root step, that emitted it. */
  cause?: SeriesName;
  source: Source;
}

/** Sums and counts only, so that any two can be added without loss. */
export interface Totals {
  count: number;
  errors: number;
  sumMs: number;
  blockingSumMs: number;
  maxMs: number;
  histogram: Histogram;
}

/** The totals of one series over one minute, hour or day. */
export interface Rollup {
  series: Series;
  startMs: number;
  widthMs: number;
  totals: Totals;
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
  return { count: 0, errors: 0, sumMs: 0, blockingSumMs: 0, maxMs: 0, histogram: new Histogram() };
}

/** Counts one span that has ended. */
export function addRun(totals: Totals, { status, durationMs, blockingMs }: SpanRecord): void {
  const ms = durationMs ?? 0;
  totals.count++;
  if (status === 'error') totals.errors++;
  totals.sumMs += ms;
  totals.blockingSumMs += blockingMs;
  if (ms > totals.maxMs) totals.maxMs = ms;
  totals.histogram.add(ms);
}

export function addTotals(into: Totals, more: Totals): Totals {
  into.count += more.count;
  into.errors += more.errors;
  into.sumMs += more.sumMs;
  into.blockingSumMs += more.blockingSumMs;
  into.maxMs = Math.max(into.maxMs, more.maxMs);
  into.histogram.merge(more.histogram);
  return into;
}

/** The same text for equal series, from which the series can be read back. */
export function seriesKey({ kind, name, event, cause, source }: Series): string {
  return JSON.stringify({
    kind,
    name,
    event,
    cause: cause && { kind: cause.kind, name: cause.name, event: cause.event },
    source: { service: source.service, environment: source.environment, release: source.release },
  });
}
