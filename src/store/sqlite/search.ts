import { matchingSets, textInSets } from '../reading.ts';
import type { Changes, Position, TraceHints, TracePage } from '../store.ts';
import type { Connection } from './connection.ts';

const PAGE = 200;
/** A step that reads text looks at more segments, since few of them match. */
const SCAN_PAGE = 2000;
const HEX_ID = 'lower(hex(trace_id))';

export function searchSegments(connection: Connection, hints: TraceHints, after: Position | undefined): TracePage {
  const sets =
    hints.label || hints.service !== undefined
      ? JSON.stringify(
          matchingSets(
            connection.rows('SELECT id, names FROM name_sets WHERE instr(names, ?)', textInSets(hints)),
            hints,
          ),
        )
      : null;
  const indexed = [
    hints.errors && 'has_errors',
    hints.anomaly && 'findings IS NOT NULL',
    sets && 'set_id IN (SELECT value FROM json_each(@sets))',
  ].filter(Boolean);
  const scanned = [
    hints.anomaly && `instr(findings, '"type":"' || @anomaly)`,
    hints.word && `body LIKE '%' || @word || '%'`,
  ].filter(Boolean);
  // A trace is found at the newest of its segments that match.
  const isNewest = `NOT EXISTS (SELECT 1 FROM segments INDEXED BY segments_by_trace WHERE ${[
    'trace_id = one.trace_id AND id != one.id AND id <= @head',
    '(started_us, id) > (one.started_us, one.id) AND started_us <= @until',
    ...indexed,
    ...scanned,
  ].join(' AND ')})`;
  const range =
    'started_us >= @since AND started_us <= @from AND (started_us < @from OR id < @serial) AND +id <= @head';
  const size = scanned.length > 0 ? SCAN_PAGE : PAGE;
  const sql = `SELECT id, started_us, iif(${[...scanned, isNewest].join(' AND ')}, ${HEX_ID}, NULL) AS traceId
    FROM segments AS one WHERE ${[range, ...indexed].join(' AND ')} ORDER BY started_us DESC, id DESC LIMIT ${size}`;

  const since = Math.round((hints.sinceMs ?? 0) * 1000);
  const until = Math.round(Math.min(Number.MAX_SAFE_INTEGER, (hints.untilMs ?? Number.POSITIVE_INFINITY) * 1000));
  const [from, serial, head] = after ?? [until, Number.MAX_SAFE_INTEGER, headOf(connection)];
  const texts = { sets, word: hints.word ?? null, anomaly: hints.anomaly ?? null };
  const rows = connection.rows<{ id: number; started_us: number; traceId: string | null }>(sql, {
    ...{ since, until, serial, head, from: Math.min(from, until) },
    ...texts,
  });
  const last = rows[size - 1];
  return {
    found: rows.flatMap(({ id, started_us, traceId }) =>
      traceId ? { traceId, position: [started_us, id, head] } : [],
    ),
    examined: rows.length,
    next: last && [last.started_us, last.id, head],
  };
}

export function tracesWithCorrelationId(connection: Connection, correlationId: string, limit: number): string[] {
  const sql = `SELECT ${HEX_ID} FROM segments WHERE correlation_id = ? GROUP BY trace_id ORDER BY max(started_us) DESC LIMIT ?`;
  return connection.column(sql, correlationId, limit);
}

export function idsWithPrefix(connection: Connection, prefix: string, limit: number): string[] {
  const correlationIds = connection.column<string>(
    'SELECT DISTINCT correlation_id FROM segments WHERE correlation_id >= ? AND correlation_id < ? LIMIT ?',
    prefix,
    `${prefix}\u{10ffff}`,
    limit,
  );
  if (!/^[\da-f]{0,32}$/.test(prefix)) return correlationIds;
  const traceIds = connection.column<string>(
    `SELECT ${HEX_ID} FROM segments WHERE trace_id BETWEEN unhex(?) AND unhex(?) GROUP BY trace_id LIMIT ?`,
    prefix.padEnd(32, '0'),
    prefix.padEnd(32, 'f'),
    limit,
  );
  return [...new Set([...correlationIds, ...traceIds])].slice(0, limit);
}

export function changedTraces(connection: Connection, cursor: number | undefined): Changes {
  const head = headOf(connection);
  if (cursor === undefined) return { changed: [], head };
  const changed = connection.rows<Changes['changed'][number]>(
    `SELECT ${HEX_ID} AS traceId, max(id) AS cursor
     FROM (SELECT id, trace_id FROM segments WHERE id > ? AND id <= ? ORDER BY id LIMIT 1000) GROUP BY trace_id ORDER BY cursor`,
    cursor > head ? 0 : cursor,
    head,
  );
  return { changed, head };
}

function headOf(connection: Connection): number {
  return connection.column<number | null>('SELECT max(id) FROM segments')[0] ?? 0;
}
