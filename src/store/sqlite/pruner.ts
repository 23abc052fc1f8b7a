import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../model/duration.ts';
import { ALL_TIME, agedRollup, ageingCutoff, ROLLUP_AGEING } from '../../model/rollup.ts';
import { type Bucket, dueSummary, obsoleteSummaries, summariesOver } from '../buckets.ts';
import { INVENTORY_LIMITS } from '../inventories.ts';
import type { Pruned, Retention, StoreSize } from '../store.ts';
import type { Connection } from './connection.ts';
import { addRollups, addSummary, listBuckets, removeBuckets, selectRollups } from './rollups.ts';

/** One step holds the write lock for a few milliseconds. */
const STEP_ROWS = 1000;
const STEP_BYTES = 2 * 1024 * 1024;
/** It begins before the limit, so that the write which gets there does not pass it. */
const FULL_SHARE = 0.97;
/** Going some way below the limit saves pruning again after every write. */
const TARGET_SHARE = 0.9;
/** Rollups are worth more than old traces, until they would crowd out the new ones. */
const ROLLUP_SHARE = 0.5;
const INVENTORY_SHARE = 0.15;
/** What a row takes, with its entries in indexes. */
const ROLLUP_BYTES = 'octet_length(totals) + 50';
const SERIES_BYTES = '2 * octet_length(key) + 40';
const DOCUMENT_BYTES = 'coalesce(octet_length(value), 0) + 2 * octet_length(key) + 80';
const IS_INVENTORY = `collection IN (${INVENTORY_LIMITS.map(([collection]) => `'${collection}'`).join()})`;
const [AUDIT, NOT_AUDIT] = ["'audit'", "'log', 'error'"];
const NOTHING: StoreSize = { traces: 0, spans: 0 };

type Step = () => StoreSize | undefined;

/** Keeps a store within its age and size. It takes the write lock only when there is something to do. */
export class Pruner {
  private readonly connection: Connection;
  private shrinking = false;
  private rollupsRemoved = false;
  private changed = false;
  /** While shrinking: how many bytes of rollups and of inventories are still to go. */
  private excess = { rollups: 0, inventories: 0 };
  /** Summaries and inventories cost more to look at than the rest, and change slowly. */
  private reviewedMs = Number.NEGATIVE_INFINITY;
  private summarisedMs = Number.NEGATIVE_INFINITY;
  /** A summary that begins before this is about to lose more of its rollups, and is not made again. */
  private shrunkToMs = 0;

  constructor(connection: Connection) {
    this.connection = connection;
  }

  step(retention: Retention): Pruned {
    const { db } = this.connection;
    const step =
      this.expireTraces(retention) ??
      this.expireMarks(retention) ??
      this.expireRollups(retention) ??
      this.expireRows('documents', retention) ??
      this.expireRows('receipts', retention) ??
      this.ageRollups(retention) ??
      this.limitInventories(retention) ??
      this.shrink(retention) ??
      this.summarise(retention);
    if (step) {
      const removed = db.transaction(step).immediate() ?? NOTHING;
      this.changed = true;
      db.pragma('incremental_vacuum');
      return { ...removed, done: false };
    }
    if (this.rollupsRemoved) db.transaction(() => this.removeUnusedSeries()).immediate();
    // The file shrinks only when the log is folded into it.
    if (this.changed) db.pragma('wal_checkpoint(TRUNCATE)');
    this.changed = this.rollupsRemoved = false;
    return { ...NOTHING, done: true };
  }

  private expireTraces({ tracesBeforeMs }: Retention): Step | undefined {
    const beforeUs = tracesBeforeMs * 1000;
    const isDue = this.exists('SELECT 1 FROM segments WHERE started_us < ? LIMIT 1', beforeUs);
    return isDue ? () => this.removeOldestTraces(beforeUs, STEP_BYTES) : undefined;
  }

  private expireMarks({ tracesBeforeMs, rollupsBeforeMs }: Retention): Step | undefined {
    return this.removingMarks(NOT_AUDIT, tracesBeforeMs * 1000) ?? this.removingMarks(AUDIT, rollupsBeforeMs * 1000);
  }

  private removingMarks(types: string, beforeUs: number): Step | undefined {
    const oldest = `SELECT id FROM marks INDEXED BY marks_by_type WHERE type IN (${types}) AND at_us < ? ORDER BY at_us LIMIT ${STEP_ROWS}`;
    if (!this.exists(oldest, beforeUs)) return undefined;
    return () => void this.connection.run(`DELETE FROM marks WHERE id IN (${oldest})`, beforeUs);
  }

  private expireRollups({ rollupsBeforeMs }: Retention): Step | undefined {
    const expired = `SELECT rowid FROM rollups WHERE width_ms = @width AND start_ms <= @before - @width LIMIT ${STEP_ROWS}`;
    const values = [MINUTE_MS, HOUR_MS, DAY_MS]
      .map((width) => ({ width, before: rollupsBeforeMs }))
      .find((candidate) => this.exists(expired, candidate));
    return values && (() => void this.removeRollups(expired, values));
  }

  private expireRows(table: string, { nowMs }: Retention): Step | undefined {
    const expired = `SELECT rowid FROM ${table} WHERE expires_ms < ? LIMIT ${STEP_ROWS}`;
    if (!this.exists(expired, nowMs)) return undefined;
    return () => void this.connection.run(`DELETE FROM ${table} WHERE rowid IN (${expired})`, nowMs);
  }

  private ageRollups({ nowMs }: Retention): Step | undefined {
    const isDue = 'SELECT 1 FROM rollups WHERE width_ms = ? AND start_ms < ? LIMIT 1';
    const step = ROLLUP_AGEING.find((ageing) => this.exists(isDue, ageing.widthMs, ageingCutoff(ageing, nowMs)));
    if (!step) return undefined;
    return () => {
      const rows = selectRollups(
        this.connection,
        `width_ms = ? AND start_ms < ? LIMIT ${STEP_ROWS / 4}`,
        step.widthMs,
        ageingCutoff(step, nowMs),
      );
      for (const { id } of rows) this.connection.run('DELETE FROM rollups WHERE rowid = ?', id);
      addRollups(
        this.connection,
        rows.flatMap(({ rollup }) => (rollup && agedRollup(rollup, nowMs)) ?? []),
      );
      return undefined;
    };
  }

  private shrink({ maxBytes }: Retention): Step | undefined {
    const [used = 0] = this.connection.column<number>(
      'SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size',
    );
    const excess = used - maxBytes * (this.shrinking ? TARGET_SHARE : FULL_SHARE);
    const wasShrinking = this.shrinking;
    this.shrinking = excess > 0;
    if (!this.shrinking) return undefined;
    if (!wasShrinking) this.measureExcess(maxBytes);
    if (this.excess.rollups > 0) return () => this.removeOldestRollups();
    if (this.excess.inventories > 0) return () => this.removeOldestInventories();
    const hasTraces = this.exists('SELECT 1 FROM segments LIMIT 1');
    // Marks go along with the traces of their time. Audit entries go only when nothing else is left.
    const [oldestUs] = this.connection.column<number | null>('SELECT min(started_us) FROM segments');
    const marks =
      this.removingMarks(NOT_AUDIT, oldestUs ?? Number.MAX_SAFE_INTEGER) ??
      (hasTraces ? undefined : this.removingMarks(AUDIT, Number.MAX_SAFE_INTEGER));
    if (marks) return marks;
    this.shrinking = hasTraces;
    const bytes = Math.min(STEP_BYTES, Math.max(excess, maxBytes / 50));
    return hasTraces ? () => this.removeOldestTraces(Number.MAX_SAFE_INTEGER, bytes) : undefined;
  }

  private measureExcess(maxBytes: number): void {
    const sum = (sql: string): number => this.connection.column<number>(sql)[0] ?? 0;
    const rollups =
      sum(`SELECT total(${ROLLUP_BYTES}) FROM rollups`) + sum(`SELECT total(${SERIES_BYTES}) FROM series`);
    const inventories = sum(`SELECT total(${DOCUMENT_BYTES}) FROM documents WHERE ${IS_INVENTORY}`);
    this.excess = { rollups: rollups - maxBytes * ROLLUP_SHARE, inventories: inventories - maxBytes * INVENTORY_SHARE };
  }

  private removeOldestRollups(): undefined {
    const [oldest] = listBuckets(this.connection)
      .filter(({ widthMs }) => widthMs > ALL_TIME)
      .sort((a, b) => a.startMs - b.startMs);
    const rows = Math.ceil(Math.min(STEP_ROWS, this.excess.rollups / 1000));
    const selection =
      'SELECT rowid FROM rollups WHERE width_ms = @widthMs AND start_ms = @startMs ORDER BY rowid LIMIT @rows';
    this.excess.rollups = oldest ? this.excess.rollups - this.removeRollups(selection, { ...oldest, rows }) : 0;
    // In a store of many series with few rollups each, the series take most of the room.
    const [series = 0] = this.connection.column<number>('SELECT count(*) FROM series');
    if (this.excess.rollups <= series * 1000) this.excess.rollups -= this.removeUnusedSeries();
  }

  private removeOldestInventories(): undefined {
    const rows = Math.ceil(Math.min(STEP_ROWS, this.excess.inventories / 1000));
    const oldest = `SELECT rowid FROM documents WHERE ${IS_INVENTORY} ORDER BY expires_ms LIMIT ?`;
    const bytes = this.remove(`DELETE FROM documents WHERE rowid IN (${oldest}) RETURNING ${DOCUMENT_BYTES}`, rows);
    this.excess.inventories = bytes > 0 ? this.excess.inventories - bytes : 0;
  }

  private limitInventories({ nowMs, isRoutine }: Retention): Step | undefined {
    if (isRoutine && Math.abs(nowMs - this.reviewedMs) < MINUTE_MS) return undefined;
    const surplus = `SELECT rowid FROM documents WHERE collection = ? ORDER BY revision DESC LIMIT ${STEP_ROWS} OFFSET ?`;
    const values = INVENTORY_LIMITS.find((limit) => this.exists(surplus, ...limit));
    if (!values) this.reviewedMs = nowMs;
    return values && (() => void this.connection.run(`DELETE FROM documents WHERE rowid IN (${surplus})`, ...values));
  }

  private summarise({ nowMs, rollupsBeforeMs, isRoutine, isBrief }: Retention): Step | undefined {
    if (isBrief || (isRoutine && Math.abs(nowMs - this.summarisedMs) < MINUTE_MS)) return undefined;
    const { connection } = this;
    const plan = (): { obsolete: Bucket[]; due: ReturnType<typeof dueSummary> } => {
      const buckets = listBuckets(connection);
      return {
        obsolete: obsoleteSummaries(buckets, rollupsBeforeMs),
        due: dueSummary(buckets, Math.max(rollupsBeforeMs, this.shrunkToMs), nowMs),
      };
    };
    const { obsolete, due } = plan();
    if (obsolete.length === 0 && !due) {
      this.summarisedMs = nowMs;
      return undefined;
    }
    return () => {
      // Another process may have written since, and only now is the lock held.
      const { obsolete, due } = plan();
      if (obsolete.length > 0) removeBuckets(connection, obsolete);
      else if (due) addSummary(connection, due.summary, due.parts);
      return undefined;
    };
  }

  private removeOldestTraces(beforeUs: number, maxBytes: number): StoreSize {
    const { connection } = this;
    const oldest = connection.column<Buffer>(
      `SELECT trace_id FROM segments WHERE started_us < ? ORDER BY started_us LIMIT ${STEP_ROWS}`,
      beforeUs,
    );
    const removed = { ...NOTHING };
    const sets = new Set<number>();
    let bytes = 0;
    for (const traceId of oldest) {
      const rows = connection.rows<{ set_id: number; span_count: number; bytes: number }>(
        'DELETE FROM segments WHERE trace_id = ? RETURNING set_id, span_count, octet_length(body) + 100 AS bytes',
        traceId,
      );
      if (rows.length > 0) removed.traces++;
      for (const row of rows) {
        removed.spans += row.span_count;
        bytes += row.bytes;
        sets.add(row.set_id);
      }
      if (bytes >= maxBytes) break;
    }
    for (const id of sets) {
      connection.run(
        'DELETE FROM name_sets WHERE id = @id AND NOT EXISTS (SELECT 1 FROM segments WHERE set_id = @id)',
        { id },
      );
    }
    return removed;
  }

  /** Returns about how many bytes they took, with the summaries that had them in it. */
  private removeRollups(selection: string, values: object): number {
    const { connection } = this;
    const rows = connection.rows<Bucket & { bytes: number }>(
      `DELETE FROM rollups WHERE rowid IN (${selection}) RETURNING width_ms AS widthMs, start_ms AS startMs, ${ROLLUP_BYTES} AS bytes`,
      values,
    );
    const sql = `DELETE FROM rollups WHERE width_ms = @widthMs AND start_ms = @startMs RETURNING ${ROLLUP_BYTES}`;
    const summaries = summariesOver(rows).map((summary) => this.remove(sql, summary));
    for (const { startMs } of rows) this.shrunkToMs = Math.max(this.shrunkToMs, startMs + 1);
    this.rollupsRemoved = true;
    return [...rows.map(({ bytes }) => bytes), ...summaries].reduce((sum, bytes) => sum + bytes, 0);
  }

  /** Returns about how many bytes they took. */
  private removeUnusedSeries(): number {
    const used = `SELECT series_id FROM rollups WHERE width_ms > ${ALL_TIME}`;
    const orphaned = `width_ms = ${ALL_TIME} AND series_id NOT IN (SELECT id FROM series)`;
    return (
      this.remove(`DELETE FROM series WHERE id NOT IN (${used}) RETURNING ${SERIES_BYTES}`) +
      this.remove(`DELETE FROM rollups WHERE ${orphaned} RETURNING ${ROLLUP_BYTES}`)
    );
  }

  /** Runs a statement that returns the bytes of each row that it deletes, and adds those up. */
  private remove(sql: string, ...values: unknown[]): number {
    return this.connection.column<number>(sql, ...values).reduce((sum, bytes) => sum + bytes, 0);
  }

  private exists(sql: string, ...values: unknown[]): boolean {
    return this.connection.statement(sql).get(...values) !== undefined;
  }
}
