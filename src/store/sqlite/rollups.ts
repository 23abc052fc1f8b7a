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
import { addStoredTotals, readSeries, readTotals } from '../reading.ts';
import { type RollupGroup, RollupMerger } from '../rollup-merger.ts';
import type { RollupChoice } from '../store.ts';
import type { Connection } from './connection.ts';

const IN_BUCKET = 'FROM rollups WHERE width_ms = ? AND start_ms = ?';
const LAST_MS = "iif(json_valid(totals), totals ->> 'lastMs', 0)";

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

export function listBuckets(connection: Connection): Bucket[] {
  return connection.rows<Bucket>(selectBuckets('rollups'));
}

export function removeBuckets(connection: Connection, buckets: readonly Bucket[]): void {
  for (const { widthMs, startMs } of buckets) connection.run(`DELETE ${IN_BUCKET}`, widthMs, startMs);
}

/** Call it in a transaction, since the pruner moves rows from bucket to bucket. */
export function readRollups(
  connection: Connection,
  sinceMs: number,
  untilMs: number,
  choice: RollupChoice = {},
): Rollup[] {
  const buckets = listBuckets(connection);
  const merger = new RollupMerger(buckets, sinceMs, untilMs, choice);
  const groups = new Map<number, RollupGroup | undefined>();
  const few = fewSeries(connection, choice);
  for (const bucket of chooseBuckets(buckets, sinceMs, untilMs, choice.stepMs ?? 0)) {
    for (const [id, text] of rowsIn(connection, bucket, few)) {
      if (!groups.has(id)) {
        const [key = ''] = connection.column<string>('SELECT key FROM series WHERE id = ?', id);
        groups.set(id, merger.groupOf(readSeries(key)));
      }
      const group = groups.get(id);
      if (group) merger.add(group, bucket, text);
    }
  }
  return merger.rollups;
}

export function addSummary(connection: Connection, { widthMs, startMs }: Bucket, parts: readonly Bucket[]): void {
  const sums = new Map<number, Totals>();
  for (const part of parts) {
    for (const [id, text] of rowsIn(connection, part, undefined)) {
      const totals = sums.get(id) ?? emptyTotals();
      sums.set(id, totals);
      addStoredTotals(totals, text);
    }
  }
  for (const [id, totals] of sums)
    connection.run('INSERT OR REPLACE INTO rollups VALUES (?, ?, ?, ?)', widthMs, startMs, id, encodeTotals(totals));
}

export function readLifetimeTotals(connection: Connection, limit: number): Rollup[] {
  const latest = `SELECT rowid FROM rollups WHERE width_ms = ${ALL_TIME} ORDER BY ${LAST_MS} DESC LIMIT ?`;
  return selectRollups(connection, `rollups.rowid IN (${latest})`, limit).flatMap(({ rollup }) => rollup ?? []);
}

export function visitSeries(connection: Connection, visit: (series: Series, lastMs: number) => void): void {
  const sql = `SELECT key, ${LAST_MS} FROM series LEFT JOIN rollups ON (width_ms, start_ms, series_id) = (${ALL_TIME}, 0, series.id)`;
  for (const [key, lastMs] of connection.statement(sql).raw().iterate() as Iterable<[string, number]>) {
    const series = readSeries(key);
    if (series) visit(series, lastMs);
  }
}

/** The rows that a clause selects. A damaged row comes without its rollup. */
export function selectRollups(
  connection: Connection,
  clause: string,
  ...values: unknown[]
): { id: number; rollup: Rollup | undefined }[] {
  const rows = connection.rows<{ id: number; key: string; totals: string } & Bucket>(
    `SELECT rollups.rowid AS id, width_ms AS widthMs, start_ms AS startMs, key, totals
     FROM rollups LEFT JOIN series ON series.id = series_id WHERE ${clause}`,
    ...values,
  );
  return rows.map(({ id, key, totals: text, ...bucket }) => {
    const [series, totals] = [readSeries(key), readTotals(text)];
    return { id, rollup: series && totals && { series, totals, ...bucket } };
  });
}

/** The ids of the chosen series as JSON, where it pays to look up each in place of reading all. */
function fewSeries(connection: Connection, { names, metrics }: RollupChoice): string | undefined {
  if (!names && !metrics) return undefined;
  const isChosen = names ? "key ->> 'name' IN (SELECT value FROM json_each(?))" : "key ->> 'kind' = ?";
  const sql = `SELECT json_group_array(id) FROM series WHERE json_valid(key) AND ${isChosen}`;
  return connection.column<string>(sql, names ? JSON.stringify(names) : 'metric')[0];
}

function rowsIn(
  connection: Connection,
  { widthMs, startMs }: Bucket,
  ids: string | undefined,
): [id: number, totals: string][] {
  const sql = `SELECT series_id, totals ${IN_BUCKET}${ids ? ' AND series_id IN (SELECT value FROM json_each(?))' : ''}`;
  return connection
    .statement(sql)
    .raw()
    .all(widthMs, startMs, ...(ids ? [ids] : [])) as [number, string][];
}
