import type { SegmentRow } from '../segment-rows.ts';
import type { Connection } from './connection.ts';

/** Each statement opens every index and updates the table of serial numbers, which costs more than a row does. */
const ROWS_PER_STATEMENT = 50;
const INSERT = `INSERT OR FAIL INTO segments (trace_id, part_id, started_us, set_id, begun, span_count, has_errors, findings,
  correlation_id, extra, body) VALUES`;
const ROW = '(unhex(?), unhex(?), ?, ?, ?, ?, ?, ?, ?, ?, ?)';
const [INSERT_ONE, INSERT_MANY] = [`${INSERT} ${ROW}`, `${INSERT} ${Array(ROWS_PER_STATEMENT).fill(ROW)}`];

export function insertSegments(connection: Connection, rows: readonly SegmentRow[]): void {
  // Remembered for this transaction only: another process may prune a set at any other time.
  const sets = new Map<string, number>();
  for (let at = 0; at < rows.length; ) {
    const isMany = rows.length - at >= ROWS_PER_STATEMENT;
    const values: unknown[] = [];
    for (const end = at + (isMany ? ROWS_PER_STATEMENT : 1); at < end; at++) {
      const row = rows[at] as SegmentRow;
      if (!sets.has(row.names)) sets.set(row.names, connection.intern('name_sets', 'names', row.names));
      values.push(row.traceId, row.partId, row.startedUs, sets.get(row.names), row.begun, row.spanCount, row.hasErrors);
      values.push(row.findings, row.correlationId, row.extra, row.body);
    }
    connection.statement(isMany ? INSERT_MANY : INSERT_ONE).run(...values);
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
