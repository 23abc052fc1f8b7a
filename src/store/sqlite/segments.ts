import { compilePattern } from '../../model/pattern.ts';
import { newSpanCount, type Origin, type Segment } from '../../model/segment.ts';
import { decodeFindings, decodeSpans, encodeNameSet, encodeSpans, type NameSet } from '../encoding.ts';
import type { TraceHints } from '../store.ts';
import type { Connection } from './connection.ts';

interface SegmentRow {
  partId: string;
  started_us: number;
  begun: number;
  correlation_id: string | null;
  extra: string | null;
  findings: string | null;
  body: string;
  names: string;
}

/** A path through the labels of a segment, in order of first use, that ends at the id of their name set. */
interface SetNode {
  next: Map<object, SetNode>;
  id?: number;
}

const PAGE = 200;
const HEX_ID = 'lower(hex(trace_id))';

export function insertSegments(connection: Connection, segments: readonly Segment[]): void {
  const insert = connection.statement(`
    INSERT INTO segments (trace_id, part_id, started_us, set_id, begun, span_count, has_errors, findings,
      correlation_id, extra, body)
    VALUES (unhex(?), unhex(?), ?, ?, ?, ?, ?, ?, ?, ?, ?)`);
  // Remembered for this transaction only: another process may prune a set at any other time.
  const sets: SetNode = { next: new Map() };
  for (const { traceId, partId, startedAt, source, origin, begun, spans, findings, unkept } of segments) {
    const { labels, body } = encodeSpans(spans);
    const set = labels.reduce(follow, follow(sets, source));
    set.id ??= connection.intern('name_sets', 'names', encodeNameSet({ source, labels }));
    insert.run(
      traceId,
      partId,
      Math.round(startedAt * 1000),
      set.id,
      begun,
      newSpanCount(spans),
      spans.some((span) => span.status === 'error') ? 1 : 0,
      findings ? JSON.stringify(findings) : null,
      origin?.correlationId ?? null,
      origin?.parent || origin?.link || unkept
        ? JSON.stringify({ parent: origin?.parent, link: origin?.link, unkept })
        : null,
      body,
    );
  }
}

function follow(node: SetNode, key: object): SetNode {
  let next = node.next.get(key);
  if (!next) {
    next = { next: new Map() };
    node.next.set(key, next);
  }
  return next;
}

export function readSegments(connection: Connection, traceId: string): { segments: Segment[]; damaged: number } {
  const rows = connection.rows<SegmentRow>(
    `SELECT lower(hex(part_id)) AS partId, started_us, begun, correlation_id, extra, findings, body, names
     FROM segments LEFT JOIN name_sets ON name_sets.id = set_id WHERE trace_id = unhex(?) ORDER BY segments.id`,
    traceId,
  );
  const segments = rows.flatMap((row) => {
    try {
      const { source, labels } = JSON.parse(row.names) as NameSet;
      const { unkept, ...origin }: Origin & Pick<Segment, 'unkept'> = JSON.parse(row.extra ?? '{}');
      if (row.correlation_id !== null) origin.correlationId = row.correlation_id;
      const startedAt = row.started_us / 1000;
      if (Number.isNaN(new Date(startedAt).getTime())) return [];
      const spans = decodeSpans(row.body, labels);
      const findings = row.findings === null ? undefined : decodeFindings(row.findings);
      const { partId, begun } = row;
      return [
        {
          traceId,
          partId,
          startedAt,
          source,
          origin: Object.keys(origin).length > 0 ? origin : undefined,
          begun,
          spans,
          findings,
          unkept,
        },
      ];
    } catch {
      return [];
    }
  });
  return { segments, damaged: rows.length - segments.length };
}

/** Reads a page at a time, so that no statement is left open while the caller reads a trace. */
export function* searchSegments(connection: Connection, hints: TraceHints): Iterable<string> {
  const conditions = ['started_us >= @since', 'started_us <= @until', '(started_us < @until OR id < @id)'];
  if (hints.errors) conditions.push('has_errors');
  if (hints.anomaly) conditions.push(`findings IS NOT NULL AND instr(findings, '"type":"' || @anomaly)`);
  if (hints.word) conditions.push(`body LIKE '%' || @word || '%'`);
  const sets = hints.label || hints.service !== undefined ? JSON.stringify(matchingSets(connection, hints)) : null;
  if (sets) conditions.push('set_id IN (SELECT value FROM json_each(@sets))');
  const sql = `SELECT id, started_us, ${HEX_ID} AS traceId FROM segments WHERE ${conditions.join(' AND ')}
    ORDER BY started_us DESC, id DESC LIMIT ${PAGE}`;

  const seen = new Set<string>();
  const since = Math.round((hints.sinceMs ?? 0) * 1000);
  let until = Math.round(Math.min(Number.MAX_SAFE_INTEGER, (hints.untilMs ?? Number.POSITIVE_INFINITY) * 1000));
  let id = Number.MAX_SAFE_INTEGER;
  for (let full = true; full; ) {
    const values = { since, until, id, sets, word: hints.word ?? null, anomaly: hints.anomaly ?? null };
    const rows = connection.rows<{ id: number; started_us: number; traceId: string }>(sql, values);
    for (const row of rows) {
      [until, id] = [row.started_us, row.id];
      if (!seen.has(row.traceId)) yield row.traceId;
      seen.add(row.traceId);
    }
    full = rows.length === PAGE;
  }
}

function matchingSets(connection: Connection, { label, service }: TraceHints): number[] {
  const matches = compilePattern(label?.pattern ?? '*');
  return connection.rows<{ id: number; names: string }>('SELECT id, names FROM name_sets').flatMap(({ id, names }) => {
    try {
      const { source, labels } = JSON.parse(names) as NameSet;
      const hasLabel = !label || labels.some(({ kind, name }) => kind === label.kind && matches(name));
      return hasLabel && (service === undefined || source.service === service) ? [id] : [];
    } catch {
      return [];
    }
  });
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

export function changedTraces(
  connection: Connection,
  cursor: number | undefined,
): { traceIds: string[]; cursor: number } {
  if (cursor === undefined)
    return { traceIds: [], cursor: connection.column<number>('SELECT max(id) FROM segments')[0] ?? 0 };
  const sql = `SELECT id, ${HEX_ID} AS traceId FROM segments WHERE id > ? ORDER BY id LIMIT 1000`;
  const rows = connection.rows<{ id: number; traceId: string }>(sql, cursor);
  return { traceIds: [...new Set(rows.map((row) => row.traceId))], cursor: rows.at(-1)?.id ?? cursor };
}
