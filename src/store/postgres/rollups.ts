import {
  ALL_TIME,
  addTotals,
  emptyTotals,
  type Rollup,
  type Series,
  seriesKey,
  type Totals,
} from '../../model/rollup.ts';
import { type Bucket, chooseBuckets, selectBuckets } from '../buckets.ts';
import { encodeTotals } from '../encoding.ts';
import { idOf } from '../packed-rows.ts';
import { addStoredTotals, readSeries, readTotals } from '../reading.ts';
import { type RollupGroup, RollupMerger } from '../rollup-merger.ts';
import type { RollupChoice } from '../store.ts';
import { columnsOf, type Reader, wholeOf } from './database.ts';

export interface RollupRow {
  width_ms: number;
  start_ms: number;
  /** As text, since a number would lose its last digits. */
  series_id: string;
  totals: string;
}

export const ROLLUP_COLUMNS = 'width_ms, start_ms, series_id::text, totals';
const PAGE_ROWS = 5000;
const LAST_MS = `coalesce(substring(totals FROM '"lastMs":([0-9]{1,15}(?:[.][0-9]+)?)')::float8, 0)`;
const KEY = 'width_ms, start_ms, series_id';
const GIVEN = `unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::text[]) AS given (${KEY}, more)`;

/** Merges them with what is stored. Rows are locked in the order of their keys. */
export async function addRollups(session: Reader, rollups: readonly Rollup[]): Promise<void> {
  if (rollups.length === 0) return;
  const series = new Map<string, [id: string, isMetric: boolean, nameId: string, key: string]>();
  const sums = new Map<string, { key: unknown[]; totals: Totals }>();
  for (const { series: one, widthMs, startMs, totals } of rollups) {
    const text = seriesKey(one);
    const row = series.get(text) ?? [idOf(text), one.kind === 'metric', idOf(one.name), text];
    series.set(text, row);
    const key = [widthMs, startMs, row[0]];
    const sum = sums.get(key.join()) ?? { key, totals: emptyTotals() };
    addTotals(sum.totals, totals);
    sums.set(key.join(), sum);
  }
  await session.rows(
    `INSERT INTO event_lens_series SELECT * FROM unnest($1::bigint[], $2::boolean[], $3::bigint[], $4::text[])
     ORDER BY 1 ON CONFLICT DO NOTHING`,
    ...columnsOf([...series.values()]),
  );
  // A row that is there is locked, whatever the `WHERE` says.
  const inserted = await session.rows<RollupRow>(
    `INSERT INTO event_lens_rollups SELECT * FROM ${GIVEN} ORDER BY 1, 2, 3
     ON CONFLICT (${KEY}) DO UPDATE SET totals = '' WHERE false RETURNING width_ms, start_ms, series_id::text`,
    ...columnsOf([...sums.values()].map(({ key, totals }) => [...key, encodeTotals(totals)])),
  );
  for (const row of inserted) sums.delete(keyOf(row).join());
  if (sums.size === 0) return;
  const stored = await session.rows<RollupRow>(
    `SELECT ${ROLLUP_COLUMNS} FROM event_lens_rollups JOIN ${GIVEN} USING (${KEY})`,
    ...columnsOf([...sums.values()].map(({ key }) => [...key, null])),
  );
  const merged = stored.map((row) => {
    const more = sums.get(keyOf(row).join())?.totals ?? emptyTotals();
    return [...keyOf(row), encodeTotals(addTotals(readTotals(row.totals) ?? emptyTotals(), more))];
  });
  await session.rows(
    `UPDATE event_lens_rollups AS stored SET totals = more FROM ${GIVEN}
     WHERE (stored.width_ms, stored.start_ms, stored.series_id) = (given.width_ms, given.start_ms, given.series_id)`,
    ...columnsOf(merged),
  );
}

function keyOf(row: RollupRow): unknown[] {
  return [row.width_ms, row.start_ms, row.series_id];
}

export function listBuckets(reader: Reader): Promise<Bucket[]> {
  return reader.rows<Bucket>(selectBuckets('event_lens_rollups'));
}

export async function removeBuckets(session: Reader, buckets: readonly Bucket[]): Promise<void> {
  if (buckets.length === 0) return;
  await session.rows(`DELETE FROM event_lens_rollups WHERE ${isIn(buckets)}`);
}

/** Call it in a transaction with one snapshot, since the pruner moves rows from bucket to bucket. */
export async function readRollups(
  session: Reader,
  sinceMs: number,
  untilMs: number,
  choice: RollupChoice = {},
): Promise<Rollup[]> {
  const { names, metrics = false, stepMs = 0 } = choice;
  const buckets = await listBuckets(session);
  const merger = new RollupMerger(buckets, sinceMs, untilMs, choice);
  const groups = new Map<string, RollupGroup | undefined>();
  const isNamed = names ? `AND name_id = ANY ('{${names.map(idOf)}}')` : '';
  const isChosen =
    names || metrics
      ? `series_id IN (SELECT id FROM event_lens_series WHERE is_metric = ${metrics} ${isNamed})`
      : 'true';
  for await (const rows of pagesOf<RollupRow>(
    session,
    selectIn(chooseBuckets(buckets, sinceMs, untilMs, stepMs), isChosen),
  )) {
    const unknown = [...new Set(rows.map((row) => row.series_id))].filter((id) => !groups.has(id));
    const series = await seriesById(session, unknown);
    for (const id of unknown) groups.set(id, merger.groupOf(series.get(id)));
    for (const { series_id: id, width_ms: widthMs, start_ms: startMs, totals } of rows) {
      const group = groups.get(id);
      if (group) merger.add(group, { widthMs, startMs }, totals);
    }
  }
  return merger.rollups;
}

/** Call it while no writer can add to the parts. */
export async function addSummary(
  session: Reader,
  { widthMs, startMs }: Bucket,
  parts: readonly Bucket[],
): Promise<void> {
  const sums = new Map<string, Totals>();
  for await (const rows of pagesOf<RollupRow>(session, selectIn(parts, 'true'))) {
    for (const row of rows) {
      const totals = sums.get(row.series_id) ?? emptyTotals();
      sums.set(row.series_id, totals);
      addStoredTotals(totals, row.totals);
    }
  }
  const rows = [...sums].map(([id, totals]) => [widthMs, startMs, id, encodeTotals(totals)]);
  if (rows.length > 0) await session.rows(`INSERT INTO event_lens_rollups SELECT * FROM ${GIVEN}`, ...columnsOf(rows));
}

export async function readLifetimeTotals(reader: Reader, limit: number | undefined): Promise<Rollup[]> {
  const sql = `SELECT ${ROLLUP_COLUMNS} FROM event_lens_rollups WHERE width_ms = ${ALL_TIME} ORDER BY ${LAST_MS} DESC LIMIT $1`;
  return withSeries(reader, await reader.rows(sql, limit ?? null));
}

/** Call it in a transaction. */
export async function visitSeries(session: Reader, visit: (series: Series, lastMs: number) => void): Promise<void> {
  const sql = `SELECT key, ${LAST_MS} AS last FROM event_lens_series
    LEFT JOIN event_lens_rollups ON width_ms = ${ALL_TIME} AND start_ms = 0 AND series_id = id`;
  for await (const rows of pagesOf<{ key: string; last: number }>(session, sql)) {
    for (const { key, last } of rows) {
      const series = readSeries(key);
      if (series) visit(series, last);
    }
  }
}

function selectIn(buckets: readonly Bucket[], condition: string): string {
  return `SELECT ${ROLLUP_COLUMNS} FROM event_lens_rollups WHERE (${isIn(buckets)}) AND ${condition}`;
}

function isIn(buckets: readonly Bucket[]): string {
  const startsOf = (width: number): number[] =>
    buckets.flatMap(({ widthMs, startMs }) => (widthMs === width ? wholeOf(startMs) : []));
  const widths = [...new Set(buckets.map(({ widthMs }) => widthMs))];
  return (
    widths.map((width) => `width_ms = ${wholeOf(width)} AND start_ms = ANY ('{${startsOf(width)}}')`).join(' OR ') ||
    'false'
  );
}

async function* pagesOf<Row>(session: Reader, sql: string): AsyncIterable<Row[]> {
  const fetch = `FETCH ${PAGE_ROWS} FROM event_lens_rows`;
  let rows = await session.rows<Row>(
    `SET LOCAL cursor_tuple_fraction = 1; DECLARE event_lens_rows NO SCROLL CURSOR FOR ${sql}; ${fetch}`,
  );
  yield rows;
  while (rows.length === PAGE_ROWS) {
    rows = await session.rows<Row>(fetch);
    yield rows;
  }
}

async function seriesById(reader: Reader, ids: readonly string[]): Promise<Map<string, Series | undefined>> {
  const sql = 'SELECT id::text, key FROM event_lens_series WHERE id = ANY ($1)';
  const keys = ids.length > 0 ? await reader.rows<{ id: string; key: string }>(sql, ids) : [];
  return new Map(keys.map(({ id, key }) => [id, readSeries(key)]));
}

/** The rollups in these rows, without any that is damaged. */
export async function withSeries(reader: Reader, rows: readonly RollupRow[]): Promise<Rollup[]> {
  const known = await seriesById(reader, [...new Set(rows.map((row) => row.series_id))]);
  return rows.flatMap((row) => {
    const [series, totals] = [known.get(row.series_id), readTotals(row.totals)];
    return series && totals ? { series, startMs: row.start_ms, widthMs: row.width_ms, totals } : [];
  });
}
