import type { SegmentRow } from '../segment-rows.ts';
import type { Connection } from './connection.ts';

export function insertSegments(connection: Connection, rows: readonly SegmentRow[]): void {
  const insert = connection.statement(`
    INSERT INTO segments (trace_id, part_id, started_us, set_id, begun, span_count, has_errors, findings,
      correlation_id, extra, body)
    VALUES (unhex(?), unhex(?), ?, ?, ?, ?, ?, ?, ?, ?, ?)`);
  // Remembered for this transaction only: another process may prune a set at any other time.
  const sets = new Map<string, number>();
  for (const row of rows) {
    if (!sets.has(row.names)) sets.set(row.names, connection.intern('name_sets', 'names', row.names));
    insert.run(
      row.traceId,
      row.partId,
      row.startedUs,
      sets.get(row.names),
      row.begun,
      row.spanCount,
      row.hasErrors,
      row.findings,
      row.correlationId,
      row.extra,
      row.body,
    );
  }
}

/** In the order written. */
export function selectSegments(connection: Connection, condition: string, value: unknown): SegmentRow[] {
  return connection.rows(
    `SELECT lower(hex(trace_id)) AS traceId, lower(hex(part_id)) AS partId, started_us AS startedUs, names,
       begun, span_count AS spanCount, has_errors AS hasErrors, findings, correlation_id AS correlationId, extra, body
     FROM segments LEFT JOIN name_sets ON name_sets.id = set_id WHERE ${condition} ORDER BY segments.id`,
    value,
  );
}
