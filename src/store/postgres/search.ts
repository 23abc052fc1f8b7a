import { matchingSets, readJson, textInSets } from '../reading.ts';
import type { SegmentRow } from '../segment-rows.ts';
import type { Position, StoreSize, TraceHints, TracePage } from '../store.ts';
import { type Reader, wholeOf } from './database.ts';
import { HEX_ID, lastIdOf } from './feed.ts';

export const PAGE = 200;
/** A step that reads text looks at more rows, since few of them match. */
export const SCAN_PAGE = 2000;

/** Whole numbers, which go into the statement's text, so that the planner leaves out the days beyond them. */
export function boundsOf(
  { sinceMs = 0, untilMs = Number.POSITIVE_INFINITY }: Pick<TraceHints, 'sinceMs' | 'untilMs'>,
  after: Position | undefined,
): { since: number; until: number; from: number; serial: number } {
  const [since, until] = [wholeOf(Math.round(sinceMs * 1000)), wholeOf(Math.round(untilMs * 1000))];
  const [from, serial] = after && after[0] <= until ? after : [until, Number.MAX_SAFE_INTEGER];
  return { since, until, from: wholeOf(from), serial: wholeOf(serial) };
}

export async function searchSegments(reader: Reader, hints: TraceHints, after?: Position): Promise<TracePage> {
  const head = wholeOf(after?.[2] ?? (await lastIdOf(reader)));
  const values: unknown[] = [];
  const bound = (value: unknown): string => `$${values.push(value)}`;
  const sets =
    (hints.label || hints.service !== undefined) &&
    matchingSets(
      await reader.rows(
        'SELECT id::text, names FROM event_lens_name_sets WHERE strpos(names, $1) > 0',
        textInSets(hints),
      ),
      hints,
    );
  const indexed = [
    `id <= ${head}`,
    hints.errors && 'has_errors',
    hints.anomaly && 'findings IS NOT NULL',
    sets && `set_id = ANY (${bound(sets)}::bigint[])`,
  ].filter(Boolean);
  const scanned = [
    hints.anomaly && `strpos(findings, ${bound(`"type":"${hints.anomaly}`)}) > 0`,
    hints.word && `strpos(lower(body), ${bound(hints.word.toLowerCase())}) > 0`,
  ].filter(Boolean);
  const { since, until, from, serial } = boundsOf(hints, after);
  // A trace is found at the newest of its segments that match. With `OFFSET`, only the index of ids can serve that.
  const isNewest = `NOT EXISTS (SELECT FROM (SELECT * FROM event_lens_segments WHERE trace_id = one.trace_id OFFSET 0) AS other
    WHERE ${[`(started_us, id) > (one.started_us, one.id) AND started_us <= ${until}`, ...indexed, ...scanned].join(' AND ')})`;
  const range = `started_us BETWEEN ${since} AND ${from} AND (started_us, id) < (${from}, ${serial})`;
  const size = scanned.length > 0 ? SCAN_PAGE : PAGE;
  const rows = await reader.rows<{ id: number; started_us: number; traceId: string | null }>(
    `SELECT id, started_us, CASE WHEN ${[...scanned, isNewest].join(' AND ')} THEN ${HEX_ID} END AS "traceId"
     FROM (SELECT * FROM event_lens_segments WHERE ${[range, ...indexed].join(' AND ')}
           ORDER BY started_us DESC, id DESC LIMIT ${size}) AS one
     ORDER BY started_us DESC, id DESC`,
    ...values,
  );
  const last = rows[size - 1];
  return {
    found: rows.flatMap(({ id, started_us, traceId }) =>
      traceId ? { traceId, position: [started_us, id, head] } : [],
    ),
    examined: rows.length,
    next: last && [last.started_us, last.id, head],
  };
}

export async function tracesWithCorrelationId(reader: Reader, correlationId: string, limit: number): Promise<string[]> {
  const rows = await reader.rows<{ id: string }>(
    `SELECT ${HEX_ID} AS id FROM event_lens_segments WHERE correlation_id = $1
     GROUP BY trace_id ORDER BY max(started_us) DESC LIMIT $2`,
    JSON.stringify(correlationId),
    limit,
  );
  return rows.map(({ id }) => id);
}

export async function idsWithPrefix(reader: Reader, prefix: string, limit: number): Promise<string[]> {
  const start = JSON.stringify(prefix).slice(0, -1);
  const correlationIds = await reader.rows<{ id: string }>(
    `SELECT DISTINCT correlation_id AS id FROM event_lens_segments WHERE correlation_id >= $1 AND correlation_id < $2
     ORDER BY 1 LIMIT $3`,
    start,
    `${start}\u{10ffff}`,
    limit,
  );
  const traceIds = /^[\da-f]{0,32}$/.test(prefix)
    ? await reader.rows<{ id: string }>(
        `SELECT ${HEX_ID} AS id FROM event_lens_segments WHERE trace_id BETWEEN $1 AND $2
         GROUP BY trace_id ORDER BY trace_id LIMIT $3`,
        prefix.padEnd(32, '0'),
        prefix.padEnd(32, 'f'),
        limit,
      )
    : [];
  const ids = [...correlationIds.flatMap(({ id }) => readJson<string>(id) ?? []), ...traceIds.map(({ id }) => id)];
  return [...new Set(ids)].slice(0, limit);
}

export async function selectTraces(reader: Reader, traceIds: readonly string[]): Promise<Map<string, SegmentRow[]>> {
  const rows = await reader.rows<SegmentRow>(
    `SELECT ${HEX_ID} AS "traceId", part_id AS "partId", started_us AS "startedUs", begun, span_count AS "spanCount",
       has_errors::integer AS "hasErrors", findings, correlation_id AS "correlationId", extra, body,
       (SELECT names FROM event_lens_name_sets AS sets WHERE sets.id = set_id)
     FROM event_lens_segments WHERE trace_id = ANY ($1) ORDER BY id`,
    traceIds.filter((id) => /^[\da-f]{32}$/.test(id)),
  );
  const traces = new Map(traceIds.map((id) => [id, [] as SegmentRow[]]));
  for (const row of rows)
    traces.get(row.traceId)?.push({ ...row, correlationId: readJson<string>(row.correlationId) ?? null });
  return traces;
}

/** `segments` is a statement that returns `trace_id` and `span_count`. */
export async function sizeOf(reader: Reader, segments: string): Promise<StoreSize> {
  const [size] = await reader.rows<StoreSize>(
    `WITH counted AS (${segments}) SELECT count(DISTINCT trace_id) AS traces, coalesce(sum(span_count), 0) AS spans FROM counted`,
  );
  return size as StoreSize;
}

/** From that share of the pages. A trace is counted at its first segment. */
export async function estimateSize(reader: Reader, share: number): Promise<StoreSize> {
  const [size] = await reader.rows<StoreSize>(
    `SELECT round(count(*) FILTER (WHERE id = first) / $1::float8) AS traces, round(coalesce(sum(span_count), 0) / $1::float8) AS spans
     FROM (SELECT id, span_count, (SELECT min(id + 0) FROM event_lens_segments WHERE trace_id = one.trace_id) AS first
           FROM event_lens_segments AS one TABLESAMPLE SYSTEM ($1::float8 * 100) REPEATABLE (0)) AS sample`,
    share,
  );
  return size as StoreSize;
}
