import { nextTurn } from '../../model/clock.ts';
import type { Collection, StoredDocument } from '../../model/documents.ts';
import { type Rollup, type Series, withAllTime } from '../../model/rollup.ts';
import type { Segment } from '../../model/segment.ts';
import { packRows } from '../packed-rows.ts';
import { rowsOf, segmentsFrom } from '../segment-rows.ts';
import {
  type Changes,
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
  StoreMissingError,
  type StoreSize,
  type StoreSummary,
  type StoreWrite,
  type TraceHints,
  type TracePage,
} from '../store.ts';
import { Database, lock, wholeOf } from './database.ts';
import { bytesOf, createDays, listDays, tablesOf } from './days.ts';
import { readDocuments } from './documents.ts';
import { PartitionMissingError } from './failure.ts';
import { changedTraces } from './feed.ts';
import { load } from './load.ts';
import { AUDIT_DAY, dayOfMark, searchMarks } from './marks.ts';
import { checkFormat, migrate, SELECT_FORMAT } from './migrations.ts';
import { Pruner } from './pruner.ts';
import { readLifetimeTotals, readRollups, visitSeries } from './rollups.ts';
import * as search from './search.ts';

const MAX_COUNTED_BYTES = 2 * 1024 ** 3;
const SAMPLE_BYTES = 32 * 1024 ** 2;

const ONE_SNAPSHOT = 'SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY';

/** One store for many hosts. It connects, and makes or migrates its tables, when it is first used. */
export class PostgresStore implements Store {
  private readonly database: Database;
  private readonly create: boolean;
  private readonly pruner: Pruner;
  /** Those that are known to have their partitions. */
  private readonly days = new Set<number>();
  /** The traces that have been asked for in this turn of the event loop. */
  private wanted: { ids: string[]; rows: ReturnType<typeof search.selectTraces> } | undefined;
  private migrated: Promise<void> | undefined;

  /** `root` is the folder that pg is looked for from. */
  constructor(url: string, { create, root }: { create: boolean; root: string }) {
    this.database = new Database(url, root);
    this.pruner = new Pruner(this.database);
    this.create = create;
  }

  async write({ segments, rollups, ...rest }: StoreWrite): Promise<void> {
    await this.receive([{ ...rest, rows: packRows(rowsOf(segments)), rollups: withAllTime(rollups) }]);
  }

  receive(parcels: readonly Parcel[]): Promise<Parcel[]> {
    const days = new Set(parcels.flatMap(({ rows, marks }) => [...rows.days, ...marks.map(dayOfMark)]));
    days.delete(AUDIT_DAY);
    const attempt = async (database: Database): Promise<Parcel[]> => {
      const unknown = [...days].filter((day) => !this.days.has(day));
      if (unknown.length > 0) await createDays(database, unknown);
      for (const day of unknown) this.days.add(day);
      return load(database, parcels);
    };
    return this.use(async (database) => {
      for (let attempts = 1; ; attempts++) {
        try {
          return await attempt(database);
        } catch (error) {
          if (!(error instanceof PartitionMissingError) || attempts === 5) throw error;
          this.days.clear();
        }
      }
    });
  }

  prune(retention: Retention): Promise<Pruned> {
    return this.use(() => this.pruner.step(retention));
  }

  /** Receipts stay, or a parcel that is sent again would bring back what was cleared. */
  clear(): Promise<void> {
    return this.use((database) =>
      database.transaction<void, { format: number }>(`${lock('gate')}; ${SELECT_FORMAT}`, async (session, format) => {
        checkFormat(format, database.name);
        for (const { day } of await listDays(session))
          await session.rows(`DROP TABLE ${Object.values(tablesOf(day)).join()}`);
        // A running writer learns of a document's removal from the row that is left.
        await session.rows(`
          TRUNCATE event_lens_marks, event_lens_name_sets, event_lens_rollups, event_lens_series, event_lens_counters;
          DELETE FROM event_lens_documents WHERE expires_ms IS NOT NULL;
          UPDATE event_lens_documents SET value = NULL, revision = DEFAULT`);
      }),
    );
  }

  findTraces(hints: TraceHints, after?: Position): Promise<TracePage> {
    // The planner counts a look into every partition for each row, and would take longer to compile than to search.
    return this.use((database) =>
      database.transaction('SET LOCAL jit = off', (session) => search.searchSegments(session, hints, after)),
    );
  }

  tracesWithCorrelationId(correlationId: string, limit: number): Promise<string[]> {
    return this.use((database) => search.tracesWithCorrelationId(database, correlationId, limit));
  }

  idsWithPrefix(prefix: string, limit: number): Promise<string[]> {
    return this.use((database) => search.idsWithPrefix(database, prefix, limit));
  }

  changedTraces(cursor: number | undefined): Promise<Changes> {
    return this.use((database) => changedTraces(database, cursor));
  }

  async segmentsOf(traceId: string): Promise<{ segments: Segment[]; damaged: number }> {
    if (!this.wanted) {
      const ids: string[] = [];
      const rows = nextTurn().then(() => {
        this.wanted = undefined;
        return this.use((database) => search.selectTraces(database, ids));
      });
      this.wanted = { ids, rows };
    }
    this.wanted.ids.push(traceId);
    return segmentsFrom((await this.wanted.rows).get(traceId) ?? []);
  }

  rollups(sinceMs: number, untilMs: number, choice?: RollupChoice): Promise<Rollup[]> {
    return this.use((database) =>
      database.transaction(ONE_SNAPSHOT, (session) => readRollups(session, sinceMs, untilMs, choice)),
    );
  }

  lifetimeTotals(limit?: number): Promise<Rollup[]> {
    return this.use((database) => readLifetimeTotals(database, limit));
  }

  visitSeries(visit: (series: Series, lastMs: number) => void): Promise<void> {
    return this.use((database) => database.transaction(ONE_SNAPSHOT, (session) => visitSeries(session, visit)));
  }

  findMarks(hints: MarkHints, after?: Position): Promise<MarkPage> {
    return this.use((database) => searchMarks(database, hints, after));
  }

  documents<Name extends Collection>(collection: Name, afterRevision = 0): Promise<StoredDocument<Name>[]> {
    return this.use((database) => readDocuments(database, collection, afterRevision));
  }

  counters(): Promise<Counters> {
    return this.use(async (database) => {
      const rows = await database.rows<{ name: string; value: number }>('SELECT name, value FROM event_lens_counters');
      return { ...emptyCounters(), ...Object.fromEntries(rows.map(({ name, value }) => [name, value])) };
    });
  }

  summary(): Promise<StoreSummary> {
    return this.use(async (database) => {
      const [times] = await database.rows<{ oldest: number | null; newest: number | null }>(
        'SELECT min(started_us) / 1000.0 AS oldest, max(started_us) / 1000.0 AS newest FROM event_lens_segments',
      );
      const bytes = await bytesOf(database);
      return {
        ...(bytes > MAX_COUNTED_BYTES
          ? { ...(await search.estimateSize(database, SAMPLE_BYTES / bytes)), isEstimate: true as const }
          : await search.sizeOf(database, 'SELECT trace_id, span_count FROM event_lens_segments')),
        bytes,
        oldestMs: times?.oldest ?? undefined,
        newestMs: times?.newest ?? undefined,
      };
    });
  }

  sizeWithin(sinceMs: number, beforeMs: number): Promise<StoreSize> {
    const sql = `SELECT trace_id, span_count FROM event_lens_segments WHERE trace_id IN (
      SELECT trace_id FROM event_lens_segments WHERE started_us >= ${wholeOf(sinceMs * 1000)} AND started_us < ${wholeOf(beforeMs * 1000)})`;
    return this.use((database) => search.sizeOf(database, sql));
  }

  close(): Promise<void> {
    return this.database.close();
  }

  private async use<T>(work: (database: Database) => Promise<T>): Promise<T> {
    this.migrated ??= migrate(this.database, this.create).catch((error) => {
      this.migrated = undefined;
      throw error;
    });
    await this.migrated;
    try {
      return await work(this.database);
    } catch (error) {
      // Its tables have been dropped, and the next call makes them anew.
      if (error instanceof StoreMissingError) this.migrated = undefined;
      throw error;
    }
  }
}
