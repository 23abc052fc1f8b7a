import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../model/duration.ts';
import { addTotals, type Rollup, type Series, seriesKey } from '../../model/rollup.ts';
import { encodeTotals } from '../encoding.ts';
import { readSeries, readTotals } from '../reading.ts';
import type { RollupChoice } from '../store.ts';
import type { Connection } from './connection.ts';

export function addRollups(connection: Connection, rollups: readonly Rollup[]): void {
  for (const { series, startMs, widthMs, totals } of rollups) {
    const key = [widthMs, startMs, connection.intern('series', 'key', seriesKey(series))];
    const [text] = connection.column<string>(
      'SELECT totals FROM rollups WHERE (width_ms, start_ms, series_id) = (?, ?, ?)',
      ...key,
    );
    const stored = text === undefined ? undefined : readTotals(text);
    connection.run(
      'INSERT INTO rollups VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET totals = excluded.totals',
      ...key,
      encodeTotals(stored ? addTotals(stored, totals) : totals),
    );
  }
}

export function readRollups(
  connection: Connection,
  sinceMs: number,
  untilMs: number,
  choice: RollupChoice = {},
): Rollup[] {
  return [DAY_MS, HOUR_MS, MINUTE_MS].flatMap((widthMs) => {
    return selectRollups(connection, widthMs, sinceMs - widthMs, untilMs - widthMs, -1, choice).flatMap(
      ({ rollup }) => rollup ?? [],
    );
  });
}

/** The rows of one width that start after `afterMs` and no later than `lastMs`. A damaged row comes without its rollup. */
export function selectRollups(
  connection: Connection,
  widthMs: number,
  afterMs: number,
  lastMs: number,
  limit: number,
  choice?: RollupChoice,
): { id: number; rollup: Rollup | undefined }[] {
  const rows = connection.rows<{ id: number; start_ms: number; key: string; totals: string }>(
    `SELECT rollups.rowid AS id, start_ms, key, totals FROM rollups LEFT JOIN series ON series.id = series_id
     WHERE width_ms = @widthMs AND start_ms > @afterMs AND start_ms <= @lastMs AND (@metrics IS NULL OR +series_id IN (
       SELECT id FROM series WHERE json_valid(key) AND (key ->> 'kind' = 'metric') = @metrics
         AND (@names IS NULL OR key ->> 'name' IN (SELECT value FROM json_each(@names)))))
     LIMIT @limit`,
    {
      widthMs,
      afterMs,
      lastMs,
      limit,
      metrics: choice ? Number(choice.metrics ?? false) : null,
      names: choice?.names ? JSON.stringify(choice.names) : null,
    },
  );
  const known = new Map<string, Series | undefined>();
  return rows.map(({ id, start_ms: startMs, key, totals: text }) => {
    if (!known.has(key)) known.set(key, readSeries(key));
    const [series, totals] = [known.get(key), readTotals(text)];
    return { id, rollup: series && totals && { series, startMs, widthMs, totals } };
  });
}
