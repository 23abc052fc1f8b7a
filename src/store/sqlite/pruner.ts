import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../model/duration.ts';
import { agedRollup, ageingCutoff, ROLLUP_AGEING } from '../../model/rollup.ts';
import { type Bucket, dueSummary, obsoleteSummaries } from '../buckets.ts';
import { INVENTORY_LIMITS } from '../inventories.ts';
import type { Pruned, Retention, StoreSize } from '../store.ts';
import type { Connection } from './connection.ts';
import { Overhead } from './overhead.ts';
import { addRollups, addSummary, listBuckets, removeBuckets, selectRollups } from './rollups.ts';

/** One step holds the write lock for a few milliseconds. */
const STEP_ROWS = 1000;
const STEP_BYTES = 2 * 1024 * 1024;
/** It begins before the limit, so that the write which gets there does not pass it. */
const FULL_SHARE = 0.97;
/** Going some way below the limit saves pruning again after every write. */
const TARGET_SHARE = 0.9;
const [AUDIT, NOT_AUDIT] = ["'audit'", "'log', 'error'"];
const NOTHING: StoreSize = { traces: 0, spans: 0 };

type Step = () => StoreSize | undefined;

/** Keeps a store within its age and size. It takes the write lock only when there is something to do. */
export class Pruner {
  private readonly connection: Connection;
  private readonly overhead: Overhead;
  private shrinking = false;
  private changed = false;
  /** Summaries and inventories cost more to look at than the rest, and change slowly. */
  private reviewedMs = Number.NEGATIVE_INFINITY;
  private summarisedMs = Number.NEGATIVE_INFINITY;

  constructor(connection: Connection) {
    this.connection = connection;
    this.overhead = new Overhead(connection);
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
    if (this.overhead.mayHaveUnusedSeries) db.transaction(() => this.overhead.removeUnusedSeries()).immediate();
    // The file shrinks only when the log is folded into it.
    if (this.changed) db.pragma('wal_checkpoint(TRUNCATE)');
    this.changed = false;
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
    return values && (() => void this.overhead.removeRollups(expired, values));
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
    // Rollups may be written after their traces, so they are measured again before the last traces go.
    const isDue = !wasShrinking || !this.exists(`SELECT 1 FROM segments LIMIT 1 OFFSET ${STEP_ROWS}`);
    const overhead = this.overhead.nextStep(maxBytes, isDue);
    if (overhead) return overhead;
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
        due: dueSummary(buckets, Math.max(rollupsBeforeMs, this.overhead.removedUntilMs), nowMs),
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

  private exists(sql: string, ...values: unknown[]): boolean {
    return this.connection.statement(sql).get(...values) !== undefined;
  }
}
