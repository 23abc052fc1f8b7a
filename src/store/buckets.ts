import { DAY_MS, HOUR_MS, MINUTE_MS } from '../model/duration.ts';
import { ALL_TIME, bucketStart, type Rollup } from '../model/rollup.ts';

// A database keeps rollups in buckets of a minute, an hour or a day, with one row for each series. Beside them it keeps
// summaries, in which all the buckets of an hour, a day or eight days are added up already. A read takes the widest
// summaries that fit its period, so it reads about as many rows for 90 days as for one hour. A summary is only a cache:
// the pruner makes it once its time is over, and a write that comes later still deletes it.

/** A summary is stored with its width negated. */
export interface Bucket {
  widthMs: number;
  startMs: number;
}

const SUMMARY_WIDTHS_MS = [HOUR_MS, DAY_MS, 8 * DAY_MS];
/** The rollups of a minute are written within this time, unless they wait in a spool. */
const SETTLED_MS = 2 * MINUTE_MS;
/** Fewer buckets than this are as quick to read as their summary. */
const WORTH_SUMMARISING = 4;

const endOf = ({ startMs, widthMs }: Bucket): number => startMs + Math.abs(widthMs);
const contains = (outer: Bucket, inner: Bucket): boolean =>
  inner.startMs >= outer.startMs && endOf(inner) <= endOf(outer);

/** Whether a bucket counts in a period, which it does if it ends in it. */
export function isInPeriod(bucket: Bucket, sinceMs: number, untilMs: number): boolean {
  return bucket.widthMs > ALL_TIME && endOf(bucket) > sinceMs && endOf(bucket) <= untilMs;
}

/** The fewest buckets that hold the period's totals once, oldest first. No summary straddles two steps. */
export function chooseBuckets(all: readonly Bucket[], sinceMs: number, untilMs: number, stepMs: number): Bucket[] {
  const sources = all.filter((bucket) => isInPeriod(bucket, sinceMs, untilMs));
  const chosen: Bucket[] = [];
  for (const summary of all.filter(({ widthMs }) => widthMs < 0).sort((a, b) => a.widthMs - b.widthMs)) {
    const fitsStep = stepMs === Number.POSITIVE_INFINITY || (stepMs > 0 && stepMs % summary.widthMs === 0);
    const fitsPeriod = summary.startMs >= sinceMs && endOf(summary) <= untilMs;
    if (fitsStep && fitsPeriod && isInUse(summary, sources) && !chosen.some((wider) => contains(wider, summary)))
      chosen.push(summary);
  }
  const rest = sources.filter((source) => !chosen.some((summary) => contains(summary, source)));
  return [...chosen, ...rest].sort((a, b) => a.startMs - b.startMs);
}

/** The summaries that these rollups make untrue. */
export function summariesOver(rollups: readonly Pick<Rollup, 'startMs' | 'widthMs'>[]): Bucket[] {
  const hours = new Set(
    rollups.flatMap(({ startMs, widthMs }) => (widthMs > ALL_TIME ? bucketStart(startMs, HOUR_MS) : [])),
  );
  return SUMMARY_WIDTHS_MS.flatMap((widthMs) =>
    [...new Set([...hours].map((hour) => bucketStart(hour, widthMs)))].map((startMs) => ({
      widthMs: -widthMs,
      startMs,
    })),
  );
}

/** The summaries that reach back past the retention, or whose buckets have been merged into ones as wide as they are. */
export function obsoleteSummaries(all: readonly Bucket[], keptFromMs: number): Bucket[] {
  return all.filter((bucket) => bucket.widthMs < 0 && (bucket.startMs < keptFromMs || !isInUse(bucket, all)));
}

/** The next summary to make, narrowest first, and the buckets to add up for it. */
export function dueSummary(
  all: readonly Bucket[],
  keptFromMs: number,
  nowMs: number,
): { summary: Bucket; parts: Bucket[] } | undefined {
  for (const width of SUMMARY_WIDTHS_MS) {
    const narrower = all.filter(({ widthMs }) => widthMs > ALL_TIME && widthMs < width);
    for (const startMs of new Set(narrower.map((bucket) => bucketStart(bucket.startMs, width)))) {
      const summary = { widthMs: -width, startMs };
      if (startMs < keptFromMs || endOf(summary) > nowMs - SETTLED_MS) continue;
      if (all.some((bucket) => bucket.widthMs === -width && bucket.startMs === startMs)) continue;
      const inside = all.filter((bucket) => contains(summary, bucket));
      const parts = chooseBuckets(inside, startMs, endOf(summary), Number.POSITIVE_INFINITY);
      if (parts.length >= WORTH_SUMMARISING) return { summary, parts };
    }
  }
  return undefined;
}

function isInUse(summary: Bucket, all: readonly Bucket[]): boolean {
  return all.some(
    (bucket) => bucket.widthMs > ALL_TIME && bucket.widthMs < -summary.widthMs && contains(summary, bucket),
  );
}

/** SQL that lists the buckets of a table of rollups, by stepping through its index from one to the next. */
export function selectBuckets(table: string): string {
  const widths = [MINUTE_MS, HOUR_MS, DAY_MS, ...SUMMARY_WIDTHS_MS.map((width) => -width)];
  return `WITH RECURSIVE buckets (width, start) AS (
      SELECT column1, CAST(-1 AS bigint) FROM (VALUES ${widths.map((width) => `(${width})`).join()}) AS widths
      UNION ALL
      SELECT width, (SELECT min(start_ms) FROM ${table} WHERE width_ms = width AND start_ms > start) FROM buckets WHERE start IS NOT NULL)
    SELECT width AS "widthMs", start AS "startMs" FROM buckets WHERE start >= 0`;
}
