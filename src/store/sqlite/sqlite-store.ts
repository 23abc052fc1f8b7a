import { statSync } from 'node:fs';
import type { Collection, StoredDocument } from '../../model/documents.ts';
import { DAY_MS } from '../../model/duration.ts';
import { type Rollup, type Series, withAllTime } from '../../model/rollup.ts';
import type { Segment } from '../../model/segment.ts';
import { summariesOver } from '../buckets.ts';
import { unpackRows } from '../packed-rows.ts';
import { rowsOf, type SegmentRow, segmentsFrom } from '../segment-rows.ts';
import {
  type Changes,
  COUNTERS,
  type Counters,
  emptyCounters,
  type MarkHints,
  type MarkPage,
  type Parcel,
  type Position,
  type Pruned,
  type Retention,
  type RollupChoice,
  type Store,
  type StoreSize,
  type StoreSummary,
  type StoreWrite,
  type TraceHints,
  type TracePage,
} from '../store.ts';
import type { Connection } from './connection.ts';
import { changeDocuments, clearDocuments, readDocuments } from './documents.ts';
import { insertMarks, searchMarks } from './marks.ts';
import { MIGRATIONS } from './migrations.ts';
import { explain, formatOf } from './open.ts';
import { Pruner } from './pruner.ts';
import { signForNew } from './receipts.ts';
import { addRollups, readLifetimeTotals, readRollups, removeBuckets, visitSeries } from './rollups.ts';
import * as search from './search.ts';
import { insertSegments, selectSegments } from './segments.ts';
import { type FileOptions, StoreFile } from './store-file.ts';

/** The default store: one SQLite file in WAL mode, which any number of processes may share. */
export class SqliteStore implements Store {
  private readonly path: string;
  private readonly file: StoreFile;
  private readonly pruners = new WeakMap<Connection, Pruner>();
  /** The generation of the file that the latest cursor is of. */
  private cursorGeneration: number;

  constructor(path: string, options: FileOptions) {
    this.path = path;
    this.file = new StoreFile(path, options);
    this.cursorGeneration = this.file.generation;
  }

  async write({ segments, rollups, ...rest }: StoreWrite): Promise<void> {
    const rows = rowsOf(segments);
    return this.change((connection) => {
      if (signForNew(connection, [rest], DAY_MS).length > 0)
        add(connection, rows, { ...rest, rollups: withAllTime(rollups) });
    });
  }

  async receive(parcels: readonly Parcel[]): Promise<Parcel[]> {
    return this.change((connection) => {
      const fresh = signForNew(connection, parcels);
      for (const parcel of fresh) add(connection, unpackRows(parcel.rows), parcel);
      return fresh;
    });
  }

  prune(retention: Retention): Promise<Pruned> {
    return this.use((connection) => {
      formatOf(connection.db, MIGRATIONS.length);
      const pruner = this.pruners.get(connection) ?? new Pruner(connection);
      this.pruners.set(connection, pruner);
      return pruner.step(retention);
    });
  }

  async clear(): Promise<void> {
    await this.change((connection) => {
      clearDocuments(connection);
      for (const table of ['segments', 'name_sets', 'marks', 'rollups', 'series', 'counters'])
        connection.run(`DELETE FROM ${table}`);
    });
    await this.use(({ db }) => {
      db.pragma('incremental_vacuum');
      db.pragma('wal_checkpoint(TRUNCATE)');
    });
  }

  findTraces(hints: TraceHints, after?: Position): Promise<TracePage> {
    return this.use((connection) => search.searchSegments(connection, hints, after));
  }

  tracesWithCorrelationId(correlationId: string, limit: number): Promise<string[]> {
    return this.use((connection) => search.tracesWithCorrelationId(connection, correlationId, limit));
  }

  idsWithPrefix(prefix: string, limit: number): Promise<string[]> {
    return this.use((connection) => search.idsWithPrefix(connection, prefix, limit));
  }

  async changedTraces(cursor: number | undefined): Promise<Changes> {
    return this.use((connection) => {
      const isStale = this.cursorGeneration !== this.file.generation;
      this.cursorGeneration = this.file.generation;
      return search.changedTraces(connection, isStale && cursor !== undefined ? 0 : cursor);
    });
  }

  segmentsOf(traceId: string): Promise<{ segments: Segment[]; damaged: number }> {
    return this.use((connection) => segmentsFrom(selectSegments(connection, 'trace_id = unhex(?)', traceId)));
  }

  rollups(sinceMs: number, untilMs: number, choice?: RollupChoice): Promise<Rollup[]> {
    return this.use((connection) => connection.db.transaction(readRollups)(connection, sinceMs, untilMs, choice));
  }

  lifetimeTotals(limit = -1): Promise<Rollup[]> {
    return this.use((connection) => readLifetimeTotals(connection, limit));
  }

  visitSeries(visit: (series: Series, lastMs: number) => void): Promise<void> {
    return this.use((connection) => visitSeries(connection, visit));
  }

  findMarks(hints: MarkHints, after?: Position): Promise<MarkPage> {
    return this.use((connection) => searchMarks(connection, hints, after));
  }

  documents<Name extends Collection>(collection: Name, afterRevision = 0): Promise<StoredDocument<Name>[]> {
    return this.use((connection) => readDocuments(connection, collection, afterRevision));
  }

  counters(): Promise<Counters> {
    return this.use((connection) => {
      const rows = connection.rows<{ name: string; value: number }>('SELECT name, value FROM counters');
      return { ...emptyCounters(), ...Object.fromEntries(rows.map(({ name, value }) => [name, value])) };
    });
  }

  summary(): Promise<StoreSummary> {
    return this.use((connection) => {
      const timeOf = (end: string): number | undefined =>
        connection.column<number | null>(`SELECT ${end}(started_us) / 1000.0 FROM segments`)[0] ?? undefined;
      const bytes = ['', '-wal'].reduce(
        (sum, end) => sum + (statSync(this.path + end, { throwIfNoEntry: false })?.size ?? 0),
        0,
      );
      return { ...sizeOf(connection, ''), bytes, oldestMs: timeOf('min'), newestMs: timeOf('max') };
    });
  }

  sizeWithin(sinceMs: number, beforeMs: number): Promise<StoreSize> {
    const condition = 'WHERE trace_id IN (SELECT trace_id FROM segments WHERE started_us >= ? AND started_us < ?)';
    return this.use((connection) => sizeOf(connection, condition, sinceMs * 1000, beforeMs * 1000));
  }

  async close(): Promise<void> {
    try {
      this.file.close();
    } catch (error) {
      throw explain(error, this.path);
    }
  }

  private change<T>(work: (connection: Connection) => T): Promise<T> {
    return this.use((connection) => {
      const transaction = connection.db.transaction(() => {
        // A newer version may have migrated the store since this one opened it.
        formatOf(connection.db, MIGRATIONS.length);
        return work(connection);
      });
      return transaction.immediate();
    });
  }

  private async use<T>(work: (connection: Connection) => T): Promise<T> {
    try {
      return this.file.use(work);
    } catch (error) {
      throw explain(error, this.path);
    }
  }
}

function add(
  connection: Connection,
  rows: SegmentRow[],
  { marks, rollups, documents, counters }: Omit<StoreWrite, 'segments'>,
): void {
  insertSegments(connection, rows);
  insertMarks(connection, marks);
  removeBuckets(connection, summariesOver(rollups));
  addRollups(connection, rollups);
  changeDocuments(connection, documents);
  const sql = 'INSERT INTO counters VALUES (?, ?) ON CONFLICT DO UPDATE SET value = value + excluded.value';
  for (const name of COUNTERS) if (counters[name] !== 0) connection.run(sql, name, counters[name]);
}

function sizeOf(connection: Connection, condition: string, ...values: unknown[]): StoreSize {
  const sql = `SELECT count(*) AS traces, coalesce(sum(spans), 0) AS spans
    FROM (SELECT sum(span_count) AS spans FROM segments ${condition} GROUP BY trace_id)`;
  return connection.rows<StoreSize>(sql, ...values)[0] as StoreSize;
}
