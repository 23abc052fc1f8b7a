import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../model/duration.ts';
import { ALL_TIME, agedRollup, ageingCutoff, ROLLUP_AGEING } from '../../model/rollup.ts';
import type { Pruned, Retention, StoreSize } from '../store.ts';
import type { Connection } from './connection.ts';
import { addRollups, selectRollups } from './rollups.ts';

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
  private shrinking = false;
  private rollupsRemoved = false;
  private changed = false;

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
      this.shrink(retention);
    if (step) {
      const removed = db.transaction(step).immediate() ?? NOTHING;
      this.changed = true;
      db.pragma('incremental_vacuum');
      return { ...removed, done: false };
    }
    if (this.rollupsRemoved) {
      db.transaction(() => {
        this.connection.run(
          `DELETE FROM series WHERE id NOT IN (SELECT series_id FROM rollups WHERE width_ms > ${ALL_TIME})`,
        );
        this.connection.run(
          `DELETE FROM rollups WHERE width_ms = ${ALL_TIME} AND series_id NOT IN (SELECT id FROM series)`,
        );
      }).immediate();
    }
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
    return values && (() => this.removeRollups(expired, values));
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
      const rows = selectRollups(this.connection, step.widthMs, -1, ageingCutoff(step, nowMs) - 1, STEP_ROWS / 4);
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
    const hasTraces = this.exists('SELECT 1 FROM segments LIMIT 1');
    // Rollups are worth more than old traces, until they would crowd out the new ones.
    const rollupBytes = wasShrinking && hasTraces ? 0 : this.rollupBytes();
    if (rollupBytes > maxBytes / 2) {
      return () =>
        this.removeRollups(
          `SELECT rowid FROM rollups WHERE width_ms > ${ALL_TIME} ORDER BY start_ms LIMIT ${STEP_ROWS}`,
        );
    }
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

  private rollupBytes(): number {
    return (
      this.connection.column<number>('SELECT sum(octet_length(totals) + 50) FROM rollups WHERE width_ms > 0')[0] ?? 0
    );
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

  private removeRollups(selection: string, ...values: unknown[]): undefined {
    this.connection.run(`DELETE FROM rollups WHERE rowid IN (${selection})`, ...values);
    this.rollupsRemoved = true;
  }

  private exists(sql: string, ...values: unknown[]): boolean {
    return this.connection.statement(sql).get(...values) !== undefined;
  }
}
