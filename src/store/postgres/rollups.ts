import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../model/duration.ts';
import { addTotals, emptyTotals, type Rollup, type Series, seriesKey, type Totals } from '../../model/rollup.ts';
import { encodeTotals } from '../encoding.ts';
import { idOf } from '../packed-rows.ts';
import { readSeries, readTotals } from '../reading.ts';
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

export async function readRollups(
  reader: Reader,
  sinceMs: number,
  untilMs: number,
  { names, metrics = false }: RollupChoice = {},
): Promise<Rollup[]> {
  const inPeriod = [DAY_MS, HOUR_MS, MINUTE_MS].map(
    (width) => `width_ms = ${width} AND start_ms > $1::bigint - ${width} AND start_ms <= $2::bigint - ${width}`,
  );
  const rows = await reader.rows<RollupRow>(
    `SELECT ${ROLLUP_COLUMNS} FROM event_lens_rollups WHERE (${inPeriod.join(' OR ')}) AND series_id IN (
       SELECT id FROM event_lens_series WHERE is_metric = $3 AND ($4::bigint[] IS NULL OR name_id = ANY ($4)))
     ORDER BY width_ms DESC, start_ms`,
    wholeOf(sinceMs),
    wholeOf(untilMs),
    metrics,
    names?.map(idOf) ?? null,
  );
  return withSeries(reader, rows);
}

/** The rollups in these rows, without any that is damaged. */
export async function withSeries(reader: Reader, rows: readonly RollupRow[]): Promise<Rollup[]> {
  const keys = await reader.rows<{ id: string; key: string }>(
    'SELECT id::text, key FROM event_lens_series WHERE id = ANY ($1)',
    [...new Set(rows.map((row) => row.series_id))],
  );
  const known = new Map<string, Series | undefined>(keys.map(({ id, key }) => [id, readSeries(key)]));
  return rows.flatMap((row) => {
    const [series, totals] = [known.get(row.series_id), readTotals(row.totals)];
    return series && totals ? { series, startMs: row.start_ms, widthMs: row.width_ms, totals } : [];
  });
}
